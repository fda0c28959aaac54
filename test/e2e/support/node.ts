// What only the testbed allows: acting on the node from outside Kubernetes.
import { run } from '../support/kubectl.ts';

export const NODE_ADDRESS = '10.200.0.1';

export const restartApiServer = () => run('test/testbed/cluster', ['restart-api']);

const containerd = (...args) =>
  run('ctr', ['--address', `${process.env.STATE}/containerd.sock`, '--namespace', 'k8s.io', ...args]);

export const tagImage = (image, name) => containerd('images', 'tag', '--force', image, name);

/** Signals a pod's main process. */
export function signal(pod, name) {
  const id = pod.status.containerStatuses[0].containerID.replace('containerd://', '');
  return containerd('task', 'kill', '--signal', name, id);
}

/** Drops every packet between the pod and other pods. The kubelet still reaches it, so its probes pass. */
export async function cutOff(pod) {
  const { podIP } = pod.status;
  const table = `cut_${podIP.replaceAll('.', '_')}`;
  const rules = `table ip ${table} {
    chain forward { type filter hook forward priority -10; ip saddr ${podIP} drop; ip daddr ${podIP} drop; }
  }\n`;
  await run('nft', [rules]);
  return () => run('nft', ['delete', 'table', 'ip', table]);
}
