apiVersion: v2
name: weir
description: Runs event-time stream jobs, declared as StreamJob resources
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.29.0-0"
keywords: [streaming, operator]
