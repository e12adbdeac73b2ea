{{- define "flashcast.name" -}}
{{- (contains .Chart.Name .Release.Name) | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) | trunc 63 | trimSuffix "-" | quote -}}
{{- end }}

{{- define "flashcast.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* It takes the chart's context, and further labels. */}}
{{- define "flashcast.metadata" -}}
{{- $chart := first . -}}
metadata:
  name: {{ include "flashcast.name" $chart }}
  namespace: {{ $chart.Release.Namespace | quote }}
  labels:
    {{- include "flashcast.selector" $chart | nindent 4 }}
    app.kubernetes.io/version: {{ $chart.Chart.AppVersion | quote }}
    app.kubernetes.io/managed-by: {{ $chart.Release.Service }}
    {{- with last . }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}
