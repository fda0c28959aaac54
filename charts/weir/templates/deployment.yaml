{{- if and .Values.servedStore.enabled (gt (int .Values.replicas) 1) }}
{{- fail "replicas above 1 need servedStore.enabled=false, and a checkpoints.store in each job: only one pod can have the volume" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "weir.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  strategy:
    {{- if .Values.servedStore.enabled }}
    type: Recreate
    {{- else }}
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
    {{- end }}
  selector:
    matchLabels: {{- include "weir.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "weir.labels" . | nindent 8 }}
      annotations: {{ toJson .Values.podAnnotations }}
    spec:
      serviceAccountName: {{ include "weir.name" . }}
      enableServiceLinks: false
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      priorityClassName: {{ .Values.priorityClassName | quote }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      affinity: {{ toJson .Values.affinity }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "weir.selector" . | nindent 14 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: operator
          image: {{ include "weir.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [operator]
          env:
            - name: WEIR_OPERATOR_CONFIG
              value: {{ include "weir.config" . | fromYaml | toJson | quote }}
            - name: WEIR_POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: WEIR_ADDRESS
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - {name: WEIR_LOG_LEVEL, value: {{ .Values.logLevel }}}
            # A small young generation keeps the resident size close to what is live.
            - {name: NODE_OPTIONS, value: --max-semi-space-size=4}
          ports:
            - {name: control, containerPort: 7400}
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources }}
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          {{- if .Values.servedStore.enabled }}
          volumeMounts:
            - {name: checkpoints, mountPath: /var/lib/weir}
      volumes:
        - name: checkpoints
          persistentVolumeClaim:
            claimName: {{ include "weir.claim" . }}
          {{- end }}
