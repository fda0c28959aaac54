# Workers reach their coordinator here. The operator that leads puts the label on its own pod.
apiVersion: v1
kind: Service
metadata: {{- include "weir.metadata" . | nindent 2 }}
spec:
  publishNotReadyAddresses: true
  selector:
    {{- include "weir.selector" . | nindent 4 }}
    weir.dev/leader: {{ include "weir.name" . }}
  ports:
    - {name: control, port: 7400, targetPort: control}
    # The operator listens for this on loopback only, so it is reached by `kubectl port-forward` and not by pods.
    - {name: page, port: 8080}
