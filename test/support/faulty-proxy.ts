import { once } from 'node:events';
import { createServer, request as send } from 'node:http';
import { buffer } from 'node:stream/consumers';

/**
 * An HTTP proxy on loopback in front of a test's own server. `proxy.fault(request)` may give, or resolve to:
 * `'reset'`, `'lose-reply'` (the server acts, and the client never hears), `'cut-body'`, `'stall'`, or
 * `{ status, code }`. With a promise `landsAfter` beside those, the refused request still reaches the server then.
 */
export async function startProxy(targetPort) {
  const proxy = { port: 0, fault: (_request) => undefined, close() {} };
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    const fault = body ? await proxy.fault(request) : 'reset';
    if (fault === 'stall') return;
    if (fault === 'reset') return response.destroy();
    if (fault?.status) {
      response.writeHead(fault.status, { 'content-type': 'application/xml' });
      response.end(`<Error><Code>${fault.code}</Code><Message>${fault.code}</Message></Error>`);
      if (!fault.landsAfter) return;
      await fault.landsAfter;
    }
    const { method, url: path, headers } = request;
    const forwarded = send({ host: '127.0.0.1', port: targetPort, method, path, headers }, async (reply) => {
      const answer = await buffer(reply).catch(() => undefined);
      if (fault?.status) return fault.onLanded?.(reply.statusCode);
      if (!answer || fault === 'lose-reply') return response.destroy();
      response.writeHead(reply.statusCode, reply.headers);
      if (fault === 'cut-body') response.write(answer.subarray(0, answer.length / 2), () => response.destroy());
      else response.end(answer);
    });
    forwarded.on('error', () => response.destroy()).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  proxy.port = server.address().port;
  proxy.close = () => server.close().closeAllConnections();
  return proxy;
}
