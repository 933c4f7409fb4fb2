# Made by `make generate`. Do not edit.
# kubectl -n argocd patch configmap argocd-cm --patch-file argocd-cm.yaml
data:
  resource.customizations.health.apikey-operator.dev_ApiKeyAccount: &health |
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
  resource.customizations.health.apikey-operator.dev_WarpStreamApiKey: *health
  resource.customizations.actions.apikey-operator.dev_WarpStreamApiKey: &actions |
    discovery.lua: |
      return { rotate = { displayName = "Rotate" } }
    definitions:
      - name: rotate
        action.lua: |
          -- The resourceVersion is a value that the annotation has never had, and needs no clock.
          obj.metadata.annotations = obj.metadata.annotations or {}
          obj.metadata.annotations["apikey-operator.dev/rotate"] = "argocd-" .. obj.metadata.resourceVersion
          return obj
  resource.customizations.health.apikey-operator.dev_WarpStreamCredential: *health
  resource.customizations.actions.apikey-operator.dev_WarpStreamCredential: *actions
  resource.customizations.health.apikey-operator.dev_NomicApiKey: *health
  resource.customizations.actions.apikey-operator.dev_NomicApiKey: *actions
  resource.customizations.health.apikey-operator.dev_CiscoSecureAccessApiKey: *health
  resource.customizations.actions.apikey-operator.dev_CiscoSecureAccessApiKey: *actions
  resource.customizations.health.apikey-operator.dev_AnghamiApiKey: *health
  resource.customizations.actions.apikey-operator.dev_AnghamiApiKey: *actions
  resource.customizations.health.apikey-operator.dev_CustomApiKey: *health
  resource.customizations.actions.apikey-operator.dev_CustomApiKey: *actions
