-- The resourceVersion is a value that the annotation has never had, and needs no clock.
obj.metadata.annotations = obj.metadata.annotations or {}
obj.metadata.annotations["apikey-operator.dev/rotate"] = "argocd-" .. obj.metadata.resourceVersion
return obj
