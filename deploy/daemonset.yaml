# Build the image from deploy/Dockerfile and put its name below. Then make the token:
#   kubectl create secret generic trace-pages --from-literal=token="$(openssl rand -hex 24)"
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: trace-pages
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: trace-pages }
  template:
    metadata:
      labels: { app.kubernetes.io/name: trace-pages }
    spec:
      nodeSelector: { kubernetes.io/os: linux }
      tolerations: [{ operator: Exists }]
      automountServiceAccountToken: false
      # So that pids are the node's, and the tracer can tell which tasks have gone.
      hostPID: true
      containers:
        - name: trace-pages
          image: trace-pages:latest
          imagePullPolicy: IfNotPresent
          args: [serve, --listen, '0.0.0.0:9479', --token-file, /etc/trace-pages/token]
          ports: [{ name: http, containerPort: 9479 }]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL], add: [BPF, PERFMON, SYSLOG] }
          # The maps count against the limit: 0.2% of the node's RAM and 24 MiB. This suits 256 GiB.
          resources:
            requests: { cpu: 50m, memory: 256Mi }
            limits: { memory: 1Gi }
          readinessProbe:
            httpGet: { path: /healthz, port: http }
          # A restart forgets every page, so only a long silence is worth one.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 10
            failureThreshold: 12
          volumeMounts: [{ name: token, mountPath: /etc/trace-pages, readOnly: true }]
      volumes:
        - name: token
          secret: { secretName: trace-pages }
