import type { Changes } from '../changes/changes.js';
import { singleUse } from '../core/single-use.js';
import { DAY } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import type { Job } from '../jobs/job.js';
import { retryOnConflict } from '../storage/conflicts.js';

export interface AboutIdentity {
  userId: string;
  subject: string;
}

/** Tells the app that a job was given up: once, however many instances give it up. */
export async function tellAbandoned(
  changes: Changes,
  type: 'exchangeAbandoned' | 'revocationAbandoned',
  { record, task }: Pick<Job<AboutIdentity>, 'record' | 'task'>,
  reason: string,
): Promise<void> {
  const provider = record.provider as Provider;
  const [subject, userId] = [task?.subject ?? null, task?.userId ?? null];
  await retryOnConflict(() =>
    changes.commitUnlessSpent({
      spend: [singleUse('event', `abandoned ${record.id}`, Date.now() + DAY)],
      events: [{ type, provider, subject, userId, reason }],
      isUrgent: true,
    }),
  );
}
