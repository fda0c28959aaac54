import { type Clock, every } from '../clock.ts';
import { HEARTBEAT_MS, MISSED_BEATS } from './messages.ts';
import type { Connection } from './transport.ts';

/**
 * Beats until the connection closes, and closes it when the other side falls silent. Returns what to call on each
 * message. It counts beats, not time, so that a process that was itself suspended does not blame its peer.
 */
export function keepAlive(connection: Connection, clock: Clock, beat: () => void): () => void {
  let missed = 0;
  const stop = every(clock, HEARTBEAT_MS, () => {
    if (++missed > MISSED_BEATS) connection.close();
    else beat();
  });
  connection.onClose(stop);
  return () => {
    missed = 0;
  };
}
