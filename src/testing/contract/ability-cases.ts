import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { EXCHANGE_METHODS } from '../../storage/auth-store.js';
import type { StoredAccount, StoredExchange } from '../../storage/records.js';
import {
  aJob,
  aKey,
  anAccount,
  anIdentity,
  aSession,
  assertSame,
  type Cases,
  commit,
  given,
  LATER,
  signUp,
} from './fixtures.js';

const anExchange = (dueAt = LATER): StoredExchange => ({ ...aJob(dueAt), owner: randomUUID() });

export const ABILITY_CASES: Cases = {
  'with keepsStanding, writes and clears the standing': given(['keepsStanding'], async (store) => {
    const plain = anAccount();
    const standing = { suspendedAt: LATER, methods: ['password', 'sms'], guestUntil: LATER + 1 };
    await commit(store, { create: { ...plain, ...standing } });
    assertSame(await store.findAccount(plain.id), { ...plain, ...standing });
    await commit(store, { update: plain });
    assertSame(await store.findAccount(plain.id), { ...plain, version: LATER + 1 });
    await commit(store, { update: { ...plain, ...standing, version: LATER + 1 } });
    assertSame(await store.findAccount(plain.id), { ...plain, ...standing, version: LATER + 2 });
  }),

  'with keepsStanding, records no login of a suspended user, and all the others': given(
    ['keepsStanding'],
    async (store) => {
      const users = [await signUp(store), await signUp(store), await signUp(store)];
      for (const { account } of users.slice(1, 2)) {
        await commit(store, { update: { ...account, suspendedAt: LATER } });
      }
      const outcomes = users.map(async ({ account, identity }) => {
        const [session, key] = [aSession(account.id), aKey()];
        const result = await store.recordLogin(identity.subject, session, [key]);
        return [
          result,
          (await store.findSession(session.id)) !== null,
          await store.commit({ spend: [key] }),
        ];
      });
      const done = ['committed', true, 'spent'];
      assert.deepEqual(await Promise.all(outcomes), [done, ['conflict', false, 'committed'], done]);
    },
  ),

  'with listIdleGuests, lists the guests whose time has come': given(
    ['listIdleGuests'],
    async (store) => {
      const guest = { ...anAccount(), guestUntil: 10 };
      await commit(store, { create: guest });
      const listed = [await store.listIdleGuests(10, 5), await store.listIdleGuests(11, 5)];
      await commit(store, { remove: guest });
      assert.deepEqual(listed, [[], [guest.id]]);
    },
  ),

  'with confirmSession, keeps the time through a rotation': given(
    ['confirmSession'],
    async (store) => {
      const account = anAccount();
      const session = aSession(account.id, { confirmedAt: 0 });
      await commit(store, { create: account, openSession: session });
      assertSame(await store.findSession(session.id), session);
      assert.equal(await store.confirmSession(session.id, LATER), true);
      assert.equal(await store.rotateSession({ ...session, generation: 1 }, 0), true);
      assert.equal((await store.findSession(session.id))?.confirmedAt, LATER);
      assert.equal(await store.confirmSession(randomUUID(), LATER), false);
    },
  ),

  'with createAccounts, inserts all or none': given(['createAccounts'], async (store) => {
    const { identity } = await signUp(store);
    const [first, second] = [anAccount(anIdentity()), anAccount()];
    assert.equal(await store.createAccounts([first, anAccount(identity)]), 'conflict');
    assert.equal(await store.findAccount(first.id), null);
    assert.equal(await store.createAccounts([first, second]), 'committed');
    assertSame(
      [await store.findAccount(first.id), await store.findAccount(second.id)],
      [first, second],
    );
  }),

  'with keepsRenames, writes and clears the mark': given(['keepsRenames'], async (store) => {
    const plain = anAccount();
    await commit(store, { create: plain });
    await commit(store, { update: { ...plain, isRenamed: true } });
    assertSame(await store.findAccount(plain.id), {
      ...plain,
      isRenamed: true,
      version: LATER + 1,
    });
    await commit(store, { update: { ...plain, version: LATER + 1 } });
    assertSame(await store.findAccount(plain.id), { ...plain, version: LATER + 2 });
  }),

  'with listAccountsByEmail, pages through the owners of an address in any letter case': given(
    ['listAccountsByEmail'],
    async (store) => {
      const email = `Ann.${randomUUID()}@Example.com`;
      const both = [anIdentity({ email }), anIdentity({ email, provider: 'google' })];
      const owners = [anAccount(...both), anAccount(anIdentity({ email: email.toUpperCase() }))];
      for (const create of [...owners, anAccount(anIdentity({ email: `x${email}` }))]) {
        await commit(store, { create });
      }
      const page = (after: string | null): Promise<StoredAccount[]> =>
        store.listAccountsByEmail(email.toLowerCase(), after, 1);
      const [first] = await page(null);
      const [second] = await page(first?.id ?? null);
      const byId = (a?: { id: string }, b?: { id: string }): number =>
        (a?.id ?? '') < (b?.id ?? '') ? -1 : 1;
      assertSame([first, second].sort(byId), owners.sort(byId));
      assertSame(await page(second?.id ?? null), []);
    },
  ),

  'with findCutoff, writes a cutoff only over the version before it': given(
    ['findCutoff'],
    async (store) => {
      const first = { key: aKey().key, at: LATER, version: 1, expiresAt: Number.MAX_SAFE_INTEGER };
      const second = { ...first, at: LATER + 1, version: 2, expiresAt: 5 };
      assert.equal(await store.commit({ cutoffs: [second] }), 'conflict');
      for (const cutoff of [first, second]) {
        const creates = [anAccount(), anAccount()];
        const results = await Promise.all(
          creates.map((create) => store.commit({ create, cutoffs: [cutoff] })),
        );
        assert.deepEqual(results.toSorted(), ['committed', 'conflict']);
        assert.equal(await store.findAccount(creates[results.indexOf('conflict')]?.id ?? ''), null);
        assertSame(await store.findCutoff(first.key), cutoff);
      }
      while (await store.purgeExpired(6));
      assert.equal(await store.findCutoff(first.key), null);
    },
  ),

  'with findCutoff, keeps when a session was vouched for': given(['findCutoff'], async (store) => {
    const create = anAccount();
    const openSession = aSession(create.id, { vouchedAt: LATER - 1 });
    await commit(store, { create, openSession });
    assertSame(await store.findSession(openSession.id), openSession);
  }),

  'with claimExchanges, keeps the jobs of logins, and leases each to one caller': given(
    EXCHANGE_METHODS,
    async (store) => {
      const identity = anIdentity();
      const account = anAccount(identity);
      const [first, second, refused] = [anExchange(10), anExchange(15), anExchange(10)];
      await commit(store, { create: account, exchange: first });
      assert.equal(
        await store.recordLogin(identity.subject, aSession(account.id), [], second),
        'committed',
      );
      assert.equal(
        await store.recordLogin('nobody', aSession(account.id), [], refused),
        'conflict',
      );
      await commit(store, { remove: { ...account, version: LATER + 1 } });
      try {
        assertSame(await store.claimExchanges(10, 30, 5), [{ ...first, attempts: 2, dueAt: 30 }]);
        const racing = await Promise.all([1, 2, 3].map(() => store.claimExchanges(29, 40, 5)));
        assertSame(racing.flat(), [{ ...second, attempts: 2, dueAt: 40 }]);
        assert.equal(await store.hasExchange(first.owner), true);
      } finally {
        for (const { id } of [first, second]) await store.finishExchange(id);
      }
      assert.equal(await store.hasExchange(first.owner), false);
    },
  ),

  'with finishExchange, replaces only the grant that was read': given(
    EXCHANGE_METHODS,
    async (store) => {
      const [{ account, identity }, exchange] = [await signUp(store), anExchange()];
      await commit(store, { exchange });
      const { provider, subject } = identity;
      const change = {
        userId: account.id,
        provider,
        subject,
        from: null,
        grant: 'new',
        grantedAt: LATER,
      };
      for (const stale of [{ from: 'old' }, { userId: (await signUp(store)).account.id }]) {
        assert.equal(await store.finishExchange(exchange.id, { ...change, ...stale }), 'conflict');
      }
      assert.equal(await store.hasExchange(exchange.owner), true);
      const results = await Promise.all(
        [1, 2].map(() => store.finishExchange(exchange.id, change)),
      );
      assert.deepEqual(results.sort(), ['committed', 'conflict']);
      assert.equal(await store.hasExchange(exchange.owner), false);
      assertSame(await store.findAccount(account.id), {
        ...account,
        version: LATER + 1,
        identities: [{ ...identity, grant: 'new', grantedAt: LATER }],
      });
    },
  ),
};
