import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { aKey, aSession, assertSame, type Cases, commit, LATER, signUp } from './fixtures.js';

export const SESSION_CASES: Cases = {
  'records a login: the session, its time, its keys and the version': async (store) => {
    const { account, identity } = await signUp(store);
    const session = aSession(account.id, { userAgent: '앱'.repeat(300), createdAt: LATER + 7 });
    const keys = [aKey(), aKey()];
    assert.equal(await store.recordLogin(identity.subject, session, keys), 'committed');
    assertSame(await store.findSession(session.id), session);
    assertSame(await store.findAccount(account.id), {
      ...account,
      version: account.version + 1,
      identities: [{ ...identity, lastLoginAt: session.createdAt }],
    });
    for (const key of keys) assert.equal(await store.commit({ spend: [key] }), 'spent');
  },

  'records no login with a spent key': async (store) => {
    const { account, identity } = await signUp(store);
    const [key, session] = [aKey(), aSession(account.id)];
    await commit(store, { spend: [key] });
    assert.equal(await store.recordLogin(identity.subject, session, [key]), 'spent');
    assert.equal(await store.findSession(session.id), null);
    assertSame((await store.findAccount(account.id))?.identities, [identity]);
  },

  "records no login for an identity that is not the user's": async (store) => {
    const [own, other, key] = [await signUp(store), await signUp(store), aKey()];
    const logins = [
      [other.identity.subject, aSession(own.account.id)],
      [own.identity.subject, aSession(own.account.id, { provider: 'google' })],
      [own.identity.subject, aSession(randomUUID())],
    ] as const;
    for (const [subject, session] of logins) {
      assert.equal(await store.recordLogin(subject, session, [key]), 'conflict');
      assert.equal(await store.findSession(session.id), null);
    }
    await commit(store, { spend: [key] });
  },

  "lists a user's sessions and ends only those named": async (store) => {
    const { account, session } = await signUp(store);
    const second = aSession(account.id);
    await signUp(store);
    await commit(store, { update: account, openSession: second });
    assert.equal((await store.listSessions(account.id)).length, 2);
    await commit(store, { endSessions: [session.id, randomUUID()] });
    await commit(store, { endSessions: [] });
    assertSame(await store.listSessions(account.id), [second]);
  },

  'rotates a session from its stored generation only': async (store) => {
    const { session } = await signUp(store);
    const next = {
      ...session,
      generation: 1,
      recentUses: [LATER, 5],
      lastUsedAt: 8,
      expiresAt: LATER + 9,
    };
    assert.equal(await store.rotateSession(next, 0), true);
    assert.equal(await store.rotateSession({ ...next, generation: 5 }, 0), false);
    assertSame(await store.findSession(session.id), next);
  },

  'counts a rotation that changes no value as done': async (store) => {
    const { session } = await signUp(store);
    assert.equal(await store.rotateSession(session, session.generation), true);
  },

  'does not bring back an ended session by rotating it': async (store) => {
    const { session } = await signUp(store);
    await commit(store, { endSessions: [session.id] });
    assert.equal(await store.rotateSession({ ...session, generation: 1 }, 0), false);
    assert.equal(await store.findSession(session.id), null);
  },

  'purges what has expired and nothing else': async (store) => {
    const { account, identity } = await signUp(store);
    const [old, live] = [
      aSession(account.id, { expiresAt: 99 }),
      aSession(account.id, { expiresAt: 100 }),
    ];
    const [oldKey, liveKey] = [aKey(99), aKey(100)];
    await store.recordLogin(identity.subject, old, [oldKey]);
    await store.recordLogin(identity.subject, live, [liveKey]);
    while (await store.purgeExpired(100));
    assert.equal(await store.findSession(old.id), null);
    assertSame(await store.findSession(live.id), live);
    assert.equal(await store.commit({ spend: [oldKey] }), 'committed');
    assert.equal(await store.commit({ spend: [liveKey] }), 'spent');
  },
};
