import { claimsOf } from '../support/client.js';
import { ID_TOKEN_TTL, SECOND } from './rules.js';

const EVENT_TYPES = {
  apple: { disconnected: 'consent-revoked', 'account-deleted': 'account-deleted' },
  google: {
    disconnected: 'oauth/tokens-revoked',
    'account-deleted': 'risc/account-purged',
    'sessions-revoked': 'risc/sessions-revoked',
  },
  kakao: {
    disconnected: 'oauth/user-unlinked',
    'account-deleted': 'risc/account-purged',
    'sessions-revoked': 'risc/sessions-revoked',
    'email-lapsed': 'risc/identifier-recycled',
  },
};
export const effectsOf = (provider) => Object.keys(EVENT_TYPES[provider]);

const refusalOf = (error) => ({ refused: error.code ?? String(error.stack) });

/**
 * Does the model's operations to the real module, and translates between the model's names and real
 * values. Each run has people and ids of its own, so that runs can share a stage.
 */
export class Driver {
  ids = new Map();
  names = new Map();
  tokens = {};
  signed = {};

  constructor(readonly stage) {
    this.run = ++stage.runs;
  }

  idOf(name) {
    if (name && !this.ids.has(name)) this.bind(name, `${this.run}-${name}`);
    return this.ids.get(name);
  }

  nameOf(id) {
    return this.names.get(id) ?? id;
  }

  bind(name, id) {
    if (this.names.has(id)) return;
    this.ids.set(name, id);
    this.names.set(id, name);
    this.stage.runOf.set(id, this.run);
  }

  subjectOf({ subject }) {
    return `${this.run}0${subject}`;
  }

  /** Gives `{ refused }`, or `{ result }`. */
  perform(operation) {
    return this[operation.kind](operation, this.stage.instances[operation.instance].auth).then(
      (result) => ({ result }),
      refusalOf,
    );
  }

  /** The answers in the model's words. One of a race may name a user whom another one made. */
  describe(operations, answers) {
    const claims = answers.map(({ result }) => result?.accessToken && claimsOf(result.accessToken));
    operations.forEach(({ step, key = step, legacy }, at) => {
      if (!claims[at]) return;
      this.tokens[`t${step}`] = answers[at].result;
      this.bind(legacy?.name ?? `s${key}`, claims[at].sid);
      if (answers[at].result.isNewUser) this.bind(`m${key}`, claims[at].sub);
    });
    return answers.map(({ refused, result }, at) =>
      claims[at] ? this.holder(claims[at]) + (result.isNewUser ? ' new' : '') : (refused ?? 'ok'),
    );
  }

  holder({ sub, sid, is_guest: isGuest }) {
    return `${this.nameOf(sub)} ${this.nameOf(sid)}${isGuest ? ' guest' : ''}`;
  }

  headersOf({ step, key, known, newId, isVetoed }) {
    return {
      'x-step': String(step),
      ...(key && { 'idempotency-key': `the key of ${this.run}, step ${key}` }),
      ...(known && { 'x-known': this.idOf(known) }),
      ...(newId && { 'x-new-id': this.idOf(newId) }),
      ...(isVetoed && { 'x-veto': 'yes' }),
    };
  }

  callerOf(operation) {
    return { request: { headers: this.headersOf(operation), body: {} } };
  }

  async http(operation, method, path, { headers, ...content } = {}) {
    const { send } = this.stage.instances[operation.instance];
    const { status, body } = await send(method, `/auth${path}`, {
      token: this.tokens[operation.bearer]?.accessToken,
      headers: { ...this.headersOf(operation), ...headers },
      ...content,
    });
    if (status >= 300) throw { code: body.code ?? `status ${status}` };
    return body;
  }

  bodyOf(credential) {
    const { name, provider, email, isVerified, issuedAt, givenName } = credential;
    const simulator = this.stage.simulator[provider];
    const iat = issuedAt / SECOND;
    const person = {
      subject: this.subjectOf(credential),
      email: email && `${email}.${this.run}@gmail.com`,
      emailVerified: isVerified,
      givenName,
      claims: { jti: name, iat, auth_time: iat, exp: iat + ID_TOKEN_TTL / SECOND },
    };
    this.signed[name] ??=
      provider === 'apple' ? simulator.identityToken(person) : simulator.signIn(person).idToken;
    return { idToken: this.signed[name], givenName };
  }

  oldTokenOf({ name, user, method, issuedAt }) {
    return ['old', this.idOf(user), method, issuedAt, name].join('_');
  }

  present(operation, route) {
    const { credential } = operation;
    const json = this.bodyOf(credential);
    return this.http(operation, 'POST', `/${credential.provider}/${route}`, { json });
  }

  // The operations

  login(operation) {
    return this.present(operation, 'login');
  }

  retry(operation) {
    return this.login(operation);
  }

  guest(operation) {
    return this.http(operation, 'POST', '/guest');
  }

  startSession({ user, method }, auth) {
    return auth.startSession({ userId: this.idOf(user), method });
  }

  swap(operation) {
    const refreshToken = this.oldTokenOf(operation.legacy);
    return this.http(operation, 'POST', '/refresh', { json: { refreshToken } });
  }

  refresh(operation) {
    const { refreshToken } = this.tokens[operation.token];
    return this.http(operation, 'POST', '/refresh', { json: { refreshToken } });
  }

  logout(operation) {
    const { refreshToken } = this.tokens[operation.token];
    return this.http(operation, 'POST', '/logout', { json: { refreshToken } });
  }

  logoutOld(operation) {
    const refreshToken = this.oldTokenOf(operation.legacy);
    return this.http(operation, 'POST', '/logout', { json: { refreshToken } });
  }

  logoutOldBearer(operation) {
    return this.http(operation, 'POST', '/logout', { token: this.oldTokenOf(operation.legacy) });
  }

  logoutBearer(operation) {
    return this.http(operation, 'POST', '/logout');
  }

  endOwnSession(operation) {
    return this.http(operation, 'DELETE', `/sessions/${this.sessionIdOf(operation.token)}`);
  }

  sessionIdOf(token) {
    return token && claimsOf(this.tokens[token].accessToken).sid;
  }

  endOwnSessions(operation) {
    return this.http(operation, 'DELETE', '/sessions');
  }

  endSession({ token }, auth) {
    return auth.endSession(this.sessionIdOf(token));
  }

  logoutByApp({ token }, auth) {
    return auth.logout(this.tokens[token].refreshToken);
  }

  endSessions({ user, except }, auth) {
    return auth.endSessions(this.idOf(user), { except: this.sessionIdOf(except) });
  }

  updateUser({ user, givenName }, auth) {
    return auth.updateUser(this.idOf(user), { givenName });
  }

  link(operation, auth) {
    const { bearer, user, credential } = operation;
    if (bearer) return this.present(operation, 'link');
    const body = this.bodyOf(credential);
    return auth.link(this.idOf(user), credential.provider, body, this.callerOf(operation));
  }

  confirm(operation) {
    return this.present(operation, 'confirm');
  }

  unlink(operation, auth) {
    const { bearer, user, provider } = operation;
    if (bearer) return this.http(operation, 'DELETE', `/${provider}/link`);
    return auth.unlink(this.idOf(user), provider);
  }

  merge({ user, absorb }, auth) {
    return auth.mergeUsers({ keep: this.idOf(user), absorb: this.idOf(absorb) });
  }

  suspend({ user }, auth) {
    return auth.suspendUser(this.idOf(user));
  }

  resume({ user }, auth) {
    return auth.resumeUser(this.idOf(user));
  }

  delete(operation, auth) {
    if (operation.bearer) return this.http(operation, 'DELETE', '/me');
    return auth.deleteUser(this.idOf(operation.user), this.callerOf(operation));
  }

  async import({ user, identity, hasPassword, isSuspended }, auth) {
    const { refused } = await auth.importUsers([
      {
        userId: this.idOf(user),
        provider: hasPassword ? 'password' : identity?.provider,
        subject: identity && this.subjectOf(identity),
        suspended: isSuspended,
      },
    ]);
    if (refused.length > 0) throw { code: 'row_refused' };
  }

  notice(operation) {
    const { name, provider, effect, occurredAt, isWebhook } = operation.event;
    const simulator = this.stage.simulator[provider];
    const subject = this.subjectOf(operation.event);
    if (isWebhook) {
      const reason = effect === 'disconnected' ? 'UNLINK_FROM_APPS' : 'ACCOUNT_DELETE';
      return this.http(operation, 'POST', '/kakao/notifications/unlink', {
        headers: { authorization: `KakaoAK ${simulator.adminKey}` },
        form: { app_id: simulator.appId, user_id: subject, referrer_type: reason },
      });
    }
    const event = {
      type: EVENT_TYPES[provider][effect],
      subject,
      occurredAt: new Date(occurredAt),
    };
    // Google's events have no time but that of their signing.
    if (provider === 'google') event.claims = { iat: Math.floor(occurredAt / SECOND) };
    this.signed[name] ??=
      provider === 'apple'
        ? { json: simulator.notification(event) }
        : { text: simulator.event(event), headers: { 'content-type': 'application/secevent+jwt' } };
    return this.http(operation, 'POST', `/${provider}/notifications`, this.signed[name]);
  }

  async wait() {
    // Only the clock moves.
  }

  // What can be seen without changing anything

  tryAccess(token, instance) {
    return this.stage.instances[instance].auth.authenticate(this.tokens[token].accessToken).then(
      ({ claims }) => this.holder(claims),
      (error) => refusalOf(error).refused,
    );
  }

  tryLegacyAccess(legacy, instance) {
    return this.stage.instances[instance].auth.authenticate(this.oldTokenOf(legacy)).then(
      ({ id }) => this.nameOf(id),
      (error) => refusalOf(error).refused.replace('user_suspended', 'unauthenticated'),
    );
  }

  tryRefresh(token, instance) {
    const request = { headers: { 'x-dry-run': 'yes' }, body: {} };
    return this.stage.instances[instance].auth
      .refresh(this.tokens[token].refreshToken, { request })
      .then(
        () => 'refreshed',
        (error) => refusalOf(error).refused,
      );
  }

  async readUser(name, instance) {
    const user = await this.stage.instances[instance].auth.findUser(this.idOf(name));
    return (
      user && {
        ...user,
        email: user.email?.split('.')[0],
        identities: user.identities.map((i) => ({ ...i, subject: Number(i.subject.at(-1)) })),
      }
    );
  }

  async readOwner(identity, instance) {
    const { auth } = this.stage.instances[instance];
    const user = await auth.findUserByIdentity(identity.provider, this.subjectOf(identity));
    return user ? this.nameOf(user.id) : 'nobody';
  }

  /** Each once, and none about an earlier run, whose idle guests may be deleted at any time. */
  readEvents() {
    const once = new Map(this.stage.events.map((event) => [event.id ?? event, event]));
    return [...once.values()].flatMap((event) => {
      const { type, user, userId = user?.id, mergedUserId, subject } = event;
      const run = userId ? this.stage.runOf.get(userId) : Number(subject.slice(0, -2));
      if ((run ?? this.run) !== this.run) return [];
      const name = this.nameOf(userId) ?? 'nobody';
      return [[name, type, this.nameOf(mergedUserId)].filter(Boolean).join(' ')];
    });
  }
}
