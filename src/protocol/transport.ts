/** An ordered, authenticated stream of messages: a JSON header, and bytes beside it. */
export interface Connection {
  /** Never throws and never blocks; senders bound what they have in flight. The payload must not change afterwards. */
  send(header: object, payload?: Uint8Array): void;
  /** Messages wait until this is set. Setting it again replaces the handler. The payload is the handler's to keep. */
  onMessage(handler: (header: unknown, payload: Uint8Array) => void): void;
  /** Each handler is called once, asynchronously, whichever side closed, also if it is added after that. */
  onClose(handler: (reason: string) => void): void;
  /** Delivers what was sent, if it can, and no further message to the handler. */
  close(): void;
}

export interface Listener {
  /** `host:port`. */
  address: string;
  close(): void;
}

/** How one job's processes reach each other. */
export interface Network {
  listen(accept: (connection: Connection) => void): Promise<Listener>;
  connect(address: string): Promise<Connection>;
}
