{{- $exposed := or .Values.metrics.expose .Values.podMonitor.enabled }}
{{- $shown := dict "proc" "/proc" "cgroups" "/sys/fs/cgroup" "pod-logs" "/var/log/pods" "container-logs" "/var/log/containers" }}
apiVersion: apps/v1
kind: DaemonSet
{{ include "flashcast.metadata" (list . dict) }}
spec:
  selector:
    matchLabels:
      {{- include "flashcast.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "flashcast.selector" . | nindent 8 }}
      annotations:
        checksum/config: {{ sha256sum .Values.config | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      # It asks the API nothing.
      automountServiceAccountToken: false
      enableServiceLinks: false
      priorityClassName: {{ .Values.priorityClassName | quote }}
      imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      affinity: {{ toJson .Values.affinity }}
      containers:
        - name: flashcast
          image: {{ printf "%s:%s" (required "set image.repository to where you have pushed the image" .Values.image.repository) (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [flashcastd, --metrics, "{{ $exposed | ternary "[$(POD_IP)]" "127.0.0.1" }}:{{ .Values.metrics.port }}"]
          env:
            - name: FLASHCAST_HOST_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          {{- if $exposed }}
          ports:
            - {name: metrics, containerPort: {{ .Values.metrics.port }}}
          {{- end }}
          startupProbe:
            exec: {command: [flashcast, status, --check]}
            periodSeconds: 5
            timeoutSeconds: 10
            failureThreshold: 60
          livenessProbe:
            exec: {command: [flashcast, status, --check]}
            periodSeconds: 30
            timeoutSeconds: 10
          readinessProbe:
            exec: {command: [flashcast, status, --check]}
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 1
          resources: {{ toJson .Values.resources }}
          securityContext: {{ toJson .Values.securityContext }}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - {name: config, mountPath: /etc/flashcast, readOnly: true}
            - {name: state, mountPath: /var/lib/flashcast}
            - {name: runtime, mountPath: /run/flashcast}
            {{- range $name, $path := $shown }}
            - {name: {{ $name }}, mountPath: /host{{ $path }}, readOnly: true}
            {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ include "flashcast.name" . }}}
        - name: state
          hostPath: {path: {{ quote .Values.stateDir }}, type: DirectoryOrCreate}
        - name: runtime
          hostPath: {path: {{ quote .Values.runtimeDir }}, type: DirectoryOrCreate}
        {{- range $name, $path := $shown }}
        - name: {{ $name }}
          hostPath: {path: {{ $path }}, type: Directory}
        {{- end }}
