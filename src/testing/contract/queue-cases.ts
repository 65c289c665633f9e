import assert from 'node:assert/strict';
import { aJob, assertSame, type Cases, commit, signUp } from './fixtures.js';

export const QUEUE_CASES: Cases = {
  'keeps the job that was enqueued with a removal': async (store) => {
    const { account } = await signUp(store);
    const [before, job] = [await store.countRevocations(), aJob()];
    await commit(store, { remove: account, enqueue: [job] });
    assert.equal(await store.countRevocations(), before + 1);
    await store.removeRevocation(job.id);
    assert.equal(await store.countRevocations(), before);
  },

  'hands out a job when it is due, and again when its lease has ended': async (store) => {
    const job = aJob(10);
    await commit(store, { enqueue: [job] });
    try {
      assert.equal(await store.claimRevocation(9, 20), null);
      assertSame(await store.claimRevocation(10, 20), { ...job, attempts: 2, dueAt: 20 });
      assert.equal(await store.claimRevocation(19, 30), null);
      assertSame(await store.claimRevocation(20, 30), { ...job, attempts: 3, dueAt: 30 });
      await store.rescheduleRevocation(job.id, 25);
      assertSame(await store.claimRevocation(25, 40), { ...job, attempts: 4, dueAt: 40 });
    } finally {
      await store.removeRevocation(job.id);
    }
  },

  'does not bring back a removed job by rescheduling it': async (store) => {
    const job = aJob(10);
    await commit(store, { enqueue: [job] });
    await store.removeRevocation(job.id);
    await store.removeRevocation(job.id);
    await store.rescheduleRevocation(job.id, 10);
    assert.equal(await store.claimRevocation(10, 20), null);
  },
};
