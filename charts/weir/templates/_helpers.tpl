{{- define "weir.name" -}}
{{- ternary .Release.Name (printf "%s-weir" .Release.Name) (contains "weir" .Release.Name) | trunc 50 | trimSuffix "-" -}}-operator
{{- end }}

{{/* For objects outside the release's namespace, where two releases of one name could meet. */}}
{{- define "weir.globalName" -}}
{{ include "weir.name" . }}-{{ .Release.Namespace }}
{{- end }}

{{- define "weir.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "weir.claim" -}}
{{ .Values.servedStore.existingClaim | default (printf "%s-checkpoints" (include "weir.name" .)) }}
{{- end }}

{{- define "weir.selector" -}}
app.kubernetes.io/name: weir
app.kubernetes.io/component: operator
app.kubernetes.io/instance: {{ .Release.Name }}
{{- end }}

{{- define "weir.workerSelector" -}}
app.kubernetes.io/name: weir
app.kubernetes.io/component: worker
{{- end }}

{{- define "weir.labels" -}}
{{ include "weir.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "weir.metadata" -}}
name: {{ include "weir.name" . }}
namespace: {{ .Release.Namespace }}
labels: {{- include "weir.labels" . | nindent 2 }}
{{- end }}

{{/* What src/operator/config.ts reads. */}}
{{- define "weir.config" -}}
name: {{ include "weir.name" . }}
namespace: {{ .Release.Namespace | quote }}
image: {{ include "weir.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
watchNamespaces: {{ toJson .Values.watchNamespaces }}
workers: {{ toJson .Values.workers }}
leases: {{ toJson .Values.leases }}
networkPolicy: {{ toJson .Values.networkPolicy }}
{{- if .Values.servedStore.enabled }}
servedStore:
  path: /var/lib/weir
  claim: {{ include "weir.claim" . }}
  maxJobBytes: {{ mul .Values.servedStore.maxJobMiB 1048576 }}
{{- end }}
{{- end }}
