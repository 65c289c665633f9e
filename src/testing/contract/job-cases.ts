import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { JOB_METHODS } from '../../storage/auth-store.js';
import type { StoredJob } from '../../storage/records.js';
import { aKey, assertSame, type Cases, commit, given, LATER } from './fixtures.js';

/** Makes jobs of a kind that nothing else in the store has. */
function newKind(): [kind: string, make: (fields?: Partial<StoredJob>) => StoredJob] {
  const kind = randomUUID().slice(0, 16);
  const job = { kind, owner: null, payload: 'x', attempts: 1, createdAt: LATER, dueAt: 10 };
  return [kind, (fields) => ({ id: randomUUID(), ...job, ...fields })];
}

export const JOB_CASES: Cases = {
  'with claimJobs, stores jobs with their change or not at all, and counts them': given(
    JOB_METHODS,
    async (store) => {
      const [kind, make] = newKind();
      const spend = [aKey()];
      const large = make({
        owner: randomUUID(),
        payload: 'x'.repeat(100_000),
        createdAt: LATER - 1,
      });
      const jobs = [make(), large];
      assertSame(await store.countJobs(kind), { count: 0, oldestAt: null });
      await commit(store, { spend, jobs });
      assert.equal(await store.commit({ spend, jobs: [make()] }), 'spent');
      assertSame(await store.countJobs(kind), { count: 2, oldestAt: LATER - 1 });
      assertSame(await store.findFirstJob(large.owner ?? ''), large);
      for (const { id } of [...jobs, large]) await store.removeJob(id);
      await store.rescheduleJob(large.id, 1);
      assert.equal(await store.findFirstJob(large.owner ?? ''), null);
      assert.equal((await store.countJobs(kind)).count, 0);
    },
  ),

  'with claimJobs, leases each due job of the kind to one caller': given(
    JOB_METHODS,
    async (store) => {
      const [kind, make] = newKind();
      const [due, later, other] = [make(), make({ dueAt: 11 }), newKind()[1]()];
      await commit(store, { jobs: [due, later, other] });
      const racing = await Promise.all([1, 2, 3].map(() => store.claimJobs(kind, 10, 30, 5)));
      assertSame(racing.flat(), [{ ...due, attempts: 2, dueAt: 30 }]);
      await store.rescheduleJob(later.id, 40);
      assertSame(await store.claimJobs(kind, 29, 50, 5), []);
      assert.equal((await store.claimJobs(kind, 40, 50, 1)).length, 1);
      for (const { id } of [due, later, other]) await store.removeJob(id);
    },
  ),

  "with claimJobs, hands out one owner's jobs one by one, in the order of their insertion": given(
    JOB_METHODS,
    async (store) => {
      const [kind, make] = newKind();
      const owner = randomUUID();
      // Ids and times run against that order, as they do when clocks differ.
      const jobs = [3, 2, 1].map((n) =>
        make({ id: `${n}${randomUUID()}`, owner, createdAt: n, dueAt: n }),
      );
      await commit(store, { jobs: jobs.slice(0, 2) });
      await commit(store, { jobs: jobs.slice(2) });
      for (const { id } of jobs) {
        assert.equal((await store.findFirstJob(owner))?.id, id);
        assertSame(
          (await store.claimJobs(kind, 10, 30, 5)).map((job) => job.id),
          [id],
        );
        assertSame(await store.claimJobs(kind, 10, 30, 5), []);
        await store.removeJob(id);
      }
    },
  ),
};
