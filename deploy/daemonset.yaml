# Build the image from deploy/Dockerfile and put its name below. The namespace must allow privileged
# pods and their priority class, as kube-system does. Then make the token in it:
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
      # kubelet does not evict such a pod when memory is short, and the OOM killer comes to it last.
      priorityClassName: system-node-critical
      automountServiceAccountToken: false
      # So that pids are the node's, and the tracer can tell which tasks have gone.
      hostPID: true
      containers:
        - name: trace-pages
          image: trace-pages:latest
          imagePullPolicy: IfNotPresent
          args:
            - serve
            # Every address, of IPv6 and of IPv4.
            - --listen=[::]:9479
            - --token-file=/etc/trace-pages/token
            - --labels=pod
            - --record=/var/lib/trace-pages
          env:
            - name: TRACE_PAGES_HOST
              valueFrom: { fieldRef: { fieldPath: spec.nodeName } }
          ports: [{ name: http, containerPort: 9479 }]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL], add: [BPF, PERFMON, SYSLOG] }
            # SELinux does not let an ordinary container load BPF programs or read the node's files.
            seLinuxOptions: { type: spc_t }
          # The kernel's tables count against these, with 0.2% of the node's RAM and 24 MiB. That is
          # 550 MiB on a node of 256 GiB, which these suit. The process itself takes the rest.
          # On a larger node the agent makes its tables fit the limit, and then estimates what is
          # in use from a share of the pages. Raise both to keep it exact.
          resources:
            requests: { cpu: 50m, memory: 768Mi }
            limits: { memory: 1Gi }
          readinessProbe:
            httpGet: { path: /healthz, port: http }
          # A restart forgets every page, so only a long silence is worth one.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 10
            failureThreshold: 12
          volumeMounts:
            - { name: token, mountPath: /etc/trace-pages, readOnly: true }
            # A container's own /sys/fs/cgroup shows only itself.
            - { name: cgroups, mountPath: /host/sys/fs/cgroup, readOnly: true }
            # Only the names of these files are read, as they are the names of pods and containers.
            - { name: pod-logs, mountPath: /var/log/pods, readOnly: true }
            - { name: container-logs, mountPath: /var/log/containers, readOnly: true }
            - { name: record, mountPath: /var/lib/trace-pages }
      volumes:
        - { name: token, secret: { secretName: trace-pages } }
        - { name: cgroups, hostPath: { path: /sys/fs/cgroup } }
        - { name: pod-logs, hostPath: { path: /var/log/pods } }
        - { name: container-logs, hostPath: { path: /var/log/containers } }
        - { name: record, hostPath: { path: /var/lib/trace-pages, type: DirectoryOrCreate } }
