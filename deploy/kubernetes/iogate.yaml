# Before applying, set the image and the upstream, and make the secret:
#   kubectl create secret generic iogate --from-literal=jwt-secret="$(openssl rand -hex 32)"
# A change to either ConfigMap is served without a restart, once the kubelet has brought it to the pod.
apiVersion: v1
kind: ConfigMap
metadata: {name: iogate-config}
data:
  iogate.yaml: |
    listen: ":8080"
    admin: {listen: ":8081"}
    rules: {dir: ../iostate}
    stateDir: /var/lib/iogate
    apps:
      "1.0": {upstream: "http://backend:9000"}
    auth:
      jwt: {secret: "${IOGATE_JWT_SECRET}"}
    log: {format: json}
    # Without Redis, each pod keeps its own rate limits, reply cache and webhooks.
    # redis: {url: "redis://redis:6379/0"}
---
# Or from a directory: kubectl create configmap iogate-rules --from-file=iostate/
apiVersion: v1
kind: ConfigMap
metadata: {name: iogate-rules}
data:
  company.json: |
    {
      "NAME": "company",
      "VALUES": {"id": {"type": "Long"}, "name": {"type": "String"}, "taxId": {"type": "String"}},
      "VERSION": {"1": {"DEFAULTACTION": "show", "URI": {
        "show": {
          "METHOD": "GET",
          "REQUEST": {"permitAll": ["id"]},
          "RESPONSE": {"permitAll": ["id", "name"], "ROLE_ADMIN": ["taxId"]}
        }
      }}}
    }
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: iogate}
spec:
  replicas: 2
  selector:
    matchLabels: {app: iogate}
  template:
    metadata:
      labels: {app: iogate}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8081"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 75 # the pause below, twice limits.upstreamTimeout for the last write of a batch, and 10 s
      securityContext: {runAsNonRoot: true, runAsUser: 65532, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: iogate
          image: iogate:latest
          imagePullPolicy: IfNotPresent
          env:
            - name: IOGATE_JWT_SECRET
              valueFrom:
                secretKeyRef: {name: iogate, key: jwt-secret}
          ports:
            - {name: http, containerPort: 8080}
            - {name: admin, containerPort: 8081}
          readinessProbe:
            httpGet: {path: /-/readyz, port: http}
          livenessProbe:
            httpGet: {path: /-/healthz, port: http}
          lifecycle:
            preStop:
              sleep: {seconds: 5} # until the Service has stopped sending calls
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 512Mi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts: # whole directories: a subPath is never updated
            - {name: config, mountPath: /etc/iogate}
            - {name: rules, mountPath: /etc/iostate}
            - {name: state, mountPath: /var/lib/iogate}
      volumes:
        - {name: config, configMap: {name: iogate-config}}
        - {name: rules, configMap: {name: iogate-rules}}
        - {name: state, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata: {name: iogate}
spec:
  selector: {app: iogate}
  ports:
    - {name: http, port: 80, targetPort: http}
