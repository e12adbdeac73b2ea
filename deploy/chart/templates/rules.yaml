{{- if .Values.prometheusRule.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "flashcast.metadata" (list . .Values.prometheusRule.labels) }}
spec:
  {{- .Files.Get "alerts.yml" | nindent 2 }}
{{- end }}
