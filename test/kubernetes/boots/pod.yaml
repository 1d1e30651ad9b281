apiVersion: v1
kind: Pod
metadata: { name: db-0 }
spec:
  automountServiceAccountToken: false
  terminationGracePeriodSeconds: 1
  containers:
    - name: postgres
      image: trace-pages:latest
      imagePullPolicy: Never
      command: [sh, -c, fallocate -l 24M /dev/shm/db && echo allocated && sleep infinity]
