# Flags each sensor that has sent nothing for 5 minutes, and says when it is back. `node prepare.js` writes the input.
apiVersion: v1
kind: ConfigMap
metadata:
  name: silent-sensor
data:
  main.ts: |
    import type { KeyedContext, Timer } from 'weir';

    type Reading = { ts: number; sensor: string; value: number };
    type Context = KeyedContext<{ sensor: string }>;

    const SILENCE_MS = 5 * 60_000;

    export default function (reading: Reading, { state, timers }: Context) {
      const last = state.get<Reading>('last');
      state.put('last', reading);
      timers.set('silence', reading.ts + SILENCE_MS);
      if (state.delete('silent')) return { ...reading, event: 'back', last_seen: last?.ts };
    }

    export function onTimer(timer: Timer, { state }: Context) {
      // Where the input ends, every sensor stops.
      if (timer.afterEnd) return;
      const last = state.get<Reading>('last');
      state.put('silent', true);
      return { ...last, ts: timer.time, event: 'silent', last_seen: last?.ts };
    }
---
apiVersion: weir.dev/v1alpha1
kind: StreamJob
metadata:
  name: silent-sensor
spec:
  replicas: 2
  sources:
    - name: readings
      files: { path: data/*.ndjson }
      columns:
        - { name: ts, type: timestamp }
        - { name: sensor, type: string }
        - { name: value, type: float }
      eventTime: { column: ts, maxOutOfOrderness: 1m }
  steps:
    - name: silence
      code:
        configMap: { name: silent-sensor, key: main.ts }
        keyBy: [sensor]
        columns:
          - { name: ts, type: timestamp }
          - { name: sensor, type: string }
          - { name: event, type: string }
          - { name: last_seen, type: timestamp }
          - { name: value, type: float }
  sinks:
    - name: alerts
      files: { path: out/alerts }
