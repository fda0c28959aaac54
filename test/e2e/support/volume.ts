import { shell } from './kubectl.ts';
import { IMAGE } from './operator.ts';

/** Mounts the claim at the workers' working directory. */
export const mountClaim = (worker = {}) => ({
  spec: {
    containers: [{ name: 'worker', volumeMounts: [{ name: 'data', mountPath: '/data' }], ...worker }],
    volumes: [{ name: 'data', persistentVolumeClaim: { claimName: 'data' } }],
  },
});

/** A claim, and an idle pod through which files get on and off it. */
export class Volume {
  constructor(readonly namespace) {}

  static async create(namespace) {
    const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
    const claim = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '2Gi' } } };
    const pod = {
      ...mountClaim({ image: IMAGE, command: ['sleep', '86400'], securityContext }).spec,
      terminationGracePeriodSeconds: 0,
      securityContext: { runAsNonRoot: true, fsGroup: 1000, seccompProfile: { type: 'RuntimeDefault' } },
    };
    await namespace.apply(
      { apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name: 'data' }, spec: claim },
      { apiVersion: 'v1', kind: 'Pod', metadata: { name: 'files' }, spec: pod },
    );
    await namespace.kubectl('wait', 'pod/files', '--for=condition=Ready', '--timeout=120s');
    return new Volume(namespace);
  }

  /** Copies `folder/name` to `name` on the claim. */
  put(folder, name) {
    const script = 'tar -C "$FOLDER" -c "$NAME" | kubectl -n "$NAMESPACE" exec -i files -- tar -C /data -x';
    return shell(script, { FOLDER: folder, NAME: name, NAMESPACE: this.namespace.name });
  }

  /** Copies `name` on the claim to `folder/name`. */
  fetch(name, folder) {
    const script = 'kubectl -n "$NAMESPACE" exec files -- tar -C /data -c "$NAME" | tar -C "$FOLDER" -x';
    return shell(script, { FOLDER: folder, NAME: name, NAMESPACE: this.namespace.name });
  }

  shell(script) {
    return this.namespace.kubectl('exec', 'files', '--', 'sh', '-c', `cd /data && ${script}`);
  }
}
