import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import { logger } from '../core/report.js';
import { finishesWithin, SECOND } from '../core/time.js';

/**
 * A load balancer must be the one to close an idle connection, or it sends a request into one that
 * we are closing, and answers 502. Most keep theirs for 60 s, and Google Cloud's for 600 s.
 */
const KEEP_IDLE_FOR = 620 * SECOND;
/** Node counts this from the connection's start, and a balancer may connect ahead of its need. */
const FIRST_HEADERS_WITHIN = 75 * SECOND;
/** A container is killed 10 s after SIGTERM, and background work gets 2 s after the requests. */
const DRAIN_FOR = 7 * SECOND;

/** The server's connections: kept long while it runs, and let go promptly when it stops. */
export class Connections {
  private readonly open = new Set<Socket>();

  constructor(private readonly server: Server) {
    server.keepAliveTimeout = KEEP_IDLE_FOR;
    server.headersTimeout = FIRST_HEADERS_WITHIN;
    server.on('connection', (socket: Socket) => {
      this.open.add(socket.once('close', () => this.open.delete(socket)));
    });
  }

  /** Waits for `closing`, which a kept connection would hold up after its last answer. */
  async drain(closing: Promise<void>): Promise<void> {
    this.server.prependListener('request', (_request, response) => {
      response.setHeader('Connection', 'close');
    });
    const sweeper = setInterval(() => this.closeIdle(), 100);
    try {
      if (!(await finishesWithin(closing, DRAIN_FOR)) && this.open.size > 0) {
        logger.warn(`Requests still running after ${DRAIN_FOR / SECOND} s were cut off.`);
        this.server.closeAllConnections();
      }
      await closing;
    } finally {
      clearInterval(sweeper);
    }
  }

  private closeIdle(): void {
    this.server.closeIdleConnections();
    // Node takes a connection that has sent nothing yet for a request in flight.
    for (const socket of this.open) if (socket.bytesRead === 0) socket.destroy();
  }
}
