apiVersion: v1
kind: ConfigMap
{{ include "flashcast.metadata" (list . dict) }}
data:
  flashcast.toml: {{ .Values.config | quote }}
