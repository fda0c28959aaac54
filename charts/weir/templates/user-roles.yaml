{{- if and .Values.aggregateRoles (not .Values.watchNamespaces) }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "weir.globalName" . }}-view
  labels:
    {{- include "weir.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - {apiGroups: [weir.dev], resources: [streamjobs, streamjobs/status, streamjobs/scale], verbs: [get, list, watch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "weir.globalName" . }}-edit
  labels:
    {{- include "weir.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - {apiGroups: [weir.dev], resources: [streamjobs], verbs: [create, update, patch, delete, deletecollection]}
  - {apiGroups: [weir.dev], resources: [streamjobs/scale], verbs: [update, patch]}
{{- end }}
