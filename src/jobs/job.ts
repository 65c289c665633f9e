import type { JobName } from '../core/diagnostics.js';
import type { StoreChange } from '../storage/records.js';

/** A job as a queue holds it. The payload is its task, encrypted. */
export interface JobRecord {
  id: string;
  /** Only the queues of exchanges and revocations keep it. */
  provider?: string;
  owner?: string | null;
  payload: string;
  attempts: number;
  createdAt: number;
  dueAt: number;
}

/** Where the jobs of one kind wait. */
export interface JobQueue {
  /** Puts the job into a write, or else holds it in this process once that write has committed. */
  addTo?(change: StoreChange, record: JobRecord): void;
  claim(now: number, leaseUntil: number, limit: number): Promise<JobRecord[]>;
  reschedule(id: string, dueAt: number): Promise<unknown>;
  remove(id: string): Promise<unknown>;
  count(): Promise<number>;
}

export interface Job<Task = unknown> {
  kind: JobKind<Task>;
  queue: JobQueue;
  record: JobRecord;
  /** Undefined when the payload cannot be decrypted. */
  task: Task | undefined;
  /** How long the request that caused it waits for the first try. Undefined once it is a later try. */
  patience?: number;
  isDone?: boolean;
}

/** A kind of job: a name, a handler and a schedule. */
export interface JobKind<Task> {
  /** It is stored, and derives the key of the payload. */
  readonly name: JobName;
  /** A pause doubles with each failure. A job that fails after `lifetime` is given up. */
  readonly schedule: { firstPause: number; longestPause: number; lifetime: number };
  /** Default a second. */
  readonly pollEvery?: number;
  /** Its call to a provider is waited for before the process closes or freezes. */
  readonly callsProvider?: boolean;
  /** Its input works once, and not after `lifetime`. So a call is not begun that might be cut off. */
  readonly spendsInput?: boolean;

  /**
   * Throws to be tried again. Returns `removed` when its own write has removed the job, and may call
   * `answered` once it needs the provider no more.
   */
  run(task: Task, job: Job<Task>, answered: () => void): Promise<unknown>;
  /** Whether no later try could succeed. */
  isFinal?(error: unknown): boolean;
  /** Jobs with one value go to one endpoint, and all slow down while that has an outage. */
  endpointOf?(task: Task): string;
  /** For the log, such as `The code for com.example.app`. */
  describe(task: Task | undefined, record: JobRecord): string;
  /** Says what was lost. The job is then removed. */
  giveUp(job: Job<Task>, reason: string): Promise<void> | void;
}

/** Housekeeping that any instance may do at any time, and that needs no record. */
export interface Chore {
  readonly name: string;
  readonly every: number;
  /** Does one batch, and tells whether there is more. */
  run(): Promise<boolean>;
}
