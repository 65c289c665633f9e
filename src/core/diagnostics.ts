import { type Channel, channel } from 'node:diagnostics_channel';

export type JobName = 'exchange' | 'revocation' | 'event' | 'greeting' | 'notice' | 'parcel';

/** What each channel carries. No message holds a token, an address or a person's id. */
interface Messages {
  login: { provider: string; outcome: string; isNewUser: boolean; durationMs: number };
  refusal: { code: string; statusCode: number };
  'provider-call': { url: string; status: number | null; durationMs: number };
  job: {
    queue: JobName;
    provider: string;
    outcome: 'done' | 'failed' | 'abandoned';
    durationMs: number;
  };
  events: { queuedEvents: number; oldestEventAgeSeconds: number | null };
}

const CHANNELS: Record<keyof Messages, Channel> = {
  login: channel('nestjs-apple-auth:login'),
  refusal: channel('nestjs-apple-auth:refusal'),
  'provider-call': channel('nestjs-apple-auth:provider-call'),
  job: channel('nestjs-apple-auth:job'),
  events: channel('nestjs-apple-auth:events'),
};

export function publish<Name extends keyof Messages>(name: Name, message: Messages[Name]): void {
  CHANNELS[name].publish(message);
}

export function isHeard(name: keyof Messages): boolean {
  return CHANNELS[name].hasSubscribers;
}

/** Starts a clock, and returns the function that reads it in milliseconds. */
export function stopwatch(): () => number {
  const start = performance.now();
  return () => performance.now() - start;
}
