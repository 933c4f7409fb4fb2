-- Degraded fails a sync, so only what needs a person is Degraded.
local status = obj.status or {}
local conditions = status.conditions or {}
local holds, ready = {}, nil
for i = 1, #conditions do
  holds[conditions[i].type] = conditions[i].status == "True"
  if conditions[i].type == "Ready" then
    ready = conditions[i]
  end
end

if ready == nil or status.observedGeneration ~= obj.metadata.generation then
  return { status = "Progressing", message = "waiting for the operator" }
end
local health = "Progressing"
if holds.Stalled then
  health = "Degraded"
elseif ready.reason == "Suspended" then
  health = "Suspended"
elseif holds.Ready and not holds.Reconciling then
  health = "Healthy"
end
return { status = health, message = ready.message }
