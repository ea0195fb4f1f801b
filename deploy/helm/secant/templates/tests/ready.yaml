apiVersion: v1
kind: Pod
metadata:
  {{- include "secant.metadata" (list $ "-test" "test") | nindent 2 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "secant.pod" . | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: test
      {{- include "secant.container" . | nindent 6 }}
      command:
        - node
        - --input-type=module
        - --eval
        - |
          for (const service of process.argv.slice(1)) {
            const get = (path) => fetch(service + path, { signal: AbortSignal.timeout(10_000) });
            const fault = await get('/readyz').then(
              async (answer) => {
                if (!answer.ok) return answer.text();
                const metrics = await (await get('/metrics')).text();
                if (/^secant_last_reload_successful 0$/m.test(metrics)) return 'its rule files have a fault';
              },
              (error) => 'no pod is ready: ' + (error.cause ?? error).message,
            );
            console.log(service, fault ?? 'is ready, and runs the current rules');
            if (fault) process.exitCode = 1;
          }
      args:
        {{- range include "secant.components" . | fromJsonArray }}
        - http://{{ include "secant.fullname" $ }}-{{ . }}:{{ $.Values.port }}
        {{- end }}
      resources:
        requests: { cpu: 10m, memory: 64Mi }
        limits: { memory: 256Mi }
