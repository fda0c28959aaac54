import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, vi } from 'vitest';

/** A TCP proxy on loopback in front of a test's own server, which can stop at one request. */
export async function startTcpProxy(targetPort, port = 0) {
  const sockets = new Set();
  let trap;
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: targetPort, host: '127.0.0.1', noDelay: true });
    const close = () => [client, upstream].map((socket) => sockets.delete(socket.destroy()));
    for (const socket of [client, upstream]) sockets.add(socket.on('error', close).on('close', close));
    let sprung;
    upstream.on('data', (reply) => (sprung ? sprung.reached(close) : client.write(reply)));
    client.on('data', (request) => {
      if (sprung) return;
      if (trap?.matches(request)) [sprung, trap] = [trap, undefined];
      if (sprung?.when === 'before') sprung.reached(close);
      else upstream.write(request);
    });
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    port: server.address().port,
    /**
     * Holds back the next matching request (`before`) or its reply (`after`). Resolves at that moment, to a function
     * that breaks the connection.
     */
    stopAt: (when, matches) => new Promise((reached) => (trap = { when, matches, reached })),
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/**
 * Kills the workers, and then everything, at each step of a checkpoint's way to a sink. The job must be slow enough to
 * outlast that. `requests.write` and `requests.commit` recognise those of a publishing transaction. Returns the last run.
 */
export async function killAtEveryStep(job, proxy, requests) {
  const staged = () => job.filesIn('.weir').filter((name) => /sink-.*\/./.test(name));
  const steps = [
    // Before the manifest: as soon as more output has been staged.
    async () => {
      // Cleaning may remove a folder while it is being listed.
      const known = new Set(await vi.waitFor(staged));
      const isNew = () => staged().some((name) => !known.has(name));
      await vi.waitFor(() => expect(isNew()).toBe(true), { interval: 1, timeout: 60_000 });
    },
    () => proxy.stopAt('before', requests.write),
    () => proxy.stopAt('before', requests.commit),
    () => proxy.stopAt('after', requests.commit),
  ];
  let replicas = 2;
  let run = job.start('--replicas', String(replicas));
  for (const step of steps) {
    const ended = () => run.done.then(() => Promise.reject(new Error(`the job ended too early:\n${run.stderr}`)));
    await Promise.race([step(), ended()]);
    run.killWorkers();
    await Promise.race([step(), ended()]);
    await run.killAll();
    replicas = 3 - replicas;
    run = job.start('--replicas', String(replicas));
  }
  return run;
}
