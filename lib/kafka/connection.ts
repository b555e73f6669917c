import { connect, type Socket } from 'node:net';
import KafkajsConnection from 'kafkajs/src/network/connection.js';
import type { ClientSettings } from '../config/settings.ts';
import { sharedController, unlessAborted } from '../util/async.ts';
import { KafkaError } from './protocol/errors.ts';
import type { Exchange } from './protocol/requests.ts';

const ignore = () => {};
const SILENT = { namespace: () => SILENT, debug: ignore, info: ignore, warn: ignore, error: ignore };

/** One socket to one broker. Any failure closes it for good, so that nothing left in it can reach the broker later. */
export class Connection {
  readonly #address: string;
  readonly #settings: ClientSettings;
  readonly #closed = sharedController();
  readonly #ready: Promise<KafkajsConnection>;
  #socket: Socket | undefined;
  #usedAt = Date.now();
  #inFlight = 0;

  constructor(address: string, settings: ClientSettings) {
    this.#address = address;
    this.#settings = settings;
    this.#ready = this.#open();
  }

  /** Lambda drops idle sockets without a word, so one that has been idle for long is not trusted. */
  get usable(): boolean {
    return (
      !this.#closed.signal.aborted && (this.#inFlight > 0 || Date.now() - this.#usedAt <= this.#settings.maxIdleMs)
    );
  }

  async send<T>({ request, decode, waitMs = 0 }: Exchange<T>, signal: AbortSignal): Promise<T> {
    const abandon = () => this.close('a request on the same connection was abandoned');
    let timer: NodeJS.Timeout | undefined;
    signal.addEventListener('abort', abandon);
    this.#inFlight++;
    try {
      const limit = (ms: number, problem: string) => {
        clearTimeout(timer);
        timer = setTimeout(() => this.close(`${problem} within ${ms} ms`), ms);
      };
      limit(this.#settings.connectTimeoutMs, 'no connection');
      const connection = await unlessAborted(this.#ready, this.#closed.signal);
      limit(this.#settings.requestTimeoutMs + waitMs, 'no answer');
      const response = { decode, parse: (answer: T) => answer };
      return (await unlessAborted(connection.send({ request, response }), this.#closed.signal)) as T;
    } catch (error) {
      this.close((error as Error).message);
      throw signal.aborted ? signal.reason : this.#closed.signal.reason;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', abandon);
      this.#usedAt = Date.now();
      this.#inFlight--;
    }
  }

  close(reason = 'the connection was closed'): void {
    if (this.#closed.signal.aborted) return;
    const error = new KafkaError('NETWORK', `broker ${this.#address}: ${reason}`, true);
    this.#closed.abort(error);
    const socket = this.#socket;
    // A reset makes the kernel drop what it has not sent yet. After a plain close it would go on sending.
    if (socket && this.#inFlight > 0 && socket.readyState === 'open') socket.resetAndDestroy();
    else socket?.destroy(error);
  }

  async #open(): Promise<KafkajsConnection> {
    const colon = this.#address.lastIndexOf(':');
    const host = this.#address.slice(0, colon).replace(/^\[|\]$/g, '');
    const port = Number(this.#address.slice(colon + 1));
    const connection = new KafkajsConnection({
      host,
      port,
      clientId: this.#settings.clientId,
      logger: SILENT,
      connectionTimeout: this.#settings.connectTimeoutMs + 1000,
      enforceRequestTimeout: false,
      socketFactory: ({ onConnect }: { onConnect(): void }) => {
        // Unreferenced: an idle connection keeps no process alive, and a request has its timer.
        this.#socket = connect({ host, port, noDelay: true, keepAlive: true }, onConnect).unref();
        this.#socket.on('error', (error: NodeJS.ErrnoException) => this.close(error.message || error.code));
        return this.#socket.on('end', () => this.close('it closed the connection'));
      },
    });
    // kafkajs's request queue spins a 1 ms timer while idle. Nothing waits in it here, and brokers enforce their own quotas.
    connection.requestQueue.scheduleCheckPendingRequests = ignore;
    connection.requestQueue.maybeThrottle = ignore;
    await connection.connect();
    return connection;
  }
}
