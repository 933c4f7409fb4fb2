apiVersion: v2
name: apikey-operator
description: Creates, rotates and revokes vendors' API keys, and keeps them in Secrets
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.31.0-0"
keywords: [api-key, warpstream, rotation]
