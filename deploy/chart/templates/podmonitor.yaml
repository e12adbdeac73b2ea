{{- if .Values.podMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
{{ include "flashcast.metadata" (list . .Values.podMonitor.labels) }}
spec:
  selector:
    matchLabels:
      {{- include "flashcast.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .Values.podMonitor.interval | quote }}
      # A series' namespace, pod and container are those that did the I/O, not the daemon's own.
      honorLabels: true
      relabelings:
        - sourceLabels: [__meta_kubernetes_pod_node_name]
          targetLabel: instance
        # The dashboard and the rules look for this job.
        - targetLabel: job
          replacement: flashcast
        # Or a series that is no container's would get the daemon's.
        - action: labeldrop
          regex: namespace|pod|container
{{- end }}
