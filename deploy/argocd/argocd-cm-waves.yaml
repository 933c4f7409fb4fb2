# Argo CD gives an Application no health of its own, so in an app of apps no wave waits without this.
# kubectl -n argocd patch configmap argocd-cm --patch-file argocd-cm-waves.yaml
data:
  resource.customizations.health.argoproj.io_Application: |
    local status = obj.status or {}
    -- One that has applied nothing yet is Healthy or Missing, and the next wave must wait for it.
    local phase = (status.operationState or {}).phase
    local synced = (status.sync or {}).status == "Synced"
    if status.health == nil or phase == "Running" or (phase == nil and not synced) then
      return { status = "Progressing" }
    end
    return { status = status.health.status }
