// The account rules, written from the docs and sharing no code with the module. Each operation
// changes the state and gives its answer. Where several refusals apply it lists all, since the docs
// do not say which comes first. Step 7 names what it makes: user m7, session s7 and tokens t7.

export const [SECOND, MINUTE] = [1000, 60_000];
export const ACCESS_TTL = 15 * MINUTE;
export const REFRESH_TTL = 120 * MINUTE;
export const ID_TOKEN_TTL = 60 * MINUTE;
export const PROVIDERS = ['apple', 'google', 'kakao'];
const CLOCK_TOLERANCE = MINUTE;
const GRACE = 10 * SECOND;
const OTHER_INSTANCES = 5 * SECOND;

/** Whether `durableEvents` keeps events of this type. */
export const isStored = (type) => !['login', 'sessionStarted', 'refreshTokenReuse'].includes(type);
export const keyOf = ({ provider, subject }) => `${provider} ${subject}`;
const identityOf = (user, provider) => user?.identities.find((i) => i.provider === provider);
const hasWayIn = (user) => user.identities.length > 0 || user.hasPassword;

class Refusal {
  constructor(readonly codes) {}
}

/** Takes `{ code: whether it applies }`. */
function refuse(...reasons) {
  const codes = reasons.flatMap((some) => Object.keys(some).filter((code) => some[code]));
  if (codes.length > 0) throw new Refusal(codes);
}

export class Rules {
  users = {};
  sessions = {};
  /** Every pair of access and refresh token that was ever given out. */
  tokens = {};
  /** For each identity, known or not, the time of its provider's latest revoking event. */
  revokedAt = {};
  /** The times up to which the old login's tokens have ended: all of a user's, or one method's. */
  legacyEndedAt = {};
  /** What works no more: Apple's tokens and signed events once used, old tokens once logged out. */
  spent = {};
  /** What the app must have been told. */
  events = [];
  /** Orders the uses of sessions, also within one instant. */
  uses = 0;

  constructor(
    readonly settings,
    public now,
  ) {}

  copy() {
    return Object.assign(new Rules(), JSON.parse(JSON.stringify(this)));
  }

  /** Gives the answers that are right. */
  apply(operation) {
    this.instance = operation.instance;
    try {
      return [this[operation.kind](operation) ?? 'ok'];
    } catch (error) {
      if (error instanceof Refusal) return error.codes;
      throw error;
    }
  }

  // Signing in

  /** `key` stands for an Idempotency-Key, and is the step that first sent it. */
  login({ step, key, credential, bearer, known, newId, isVetoed }) {
    const first = this.sessions[`s${key}`];
    if (first && this.isLive(first.id)) return this.issue(step, first) + first.newMark;
    const carried = this.tokens[bearer];
    const guest = carried?.isGuest && this.isLive(carried.session) ? this.userOf(bearer) : null;
    const owner = this.ownerOf(credential);
    const named = owner ? undefined : known;
    const match = owner || named ? undefined : this.joinedByEmail(credential);
    const found = owner ?? this.users[named] ?? match;
    const isNew = !found && !named;
    refuse(this.faultsOf(credential), {
      unauthenticated: guest && this.now >= carried.expiresAt,
      provider_already_linked: !owner && identityOf(found, credential.provider),
      account_exists:
        (match && this.settings.linking === 'confirm') || (isNew && !guest && this.users[newId]),
      user_suspended: found?.isSuspended,
      login_refused: isVetoed,
      token_replayed: first,
    });

    const user = found ?? ((isNew && guest) || this.create(named ?? newId ?? `m${key ?? step}`));
    if (isNew && !guest) user.hasOurId = true;
    this.prove(user, credential);
    if (!owner) this.tell(isNew ? 'signUp' : 'link', user);
    if (guest && guest !== user) {
      this.remove(guest);
      this.tell('merge', user, guest.id);
    }
    this.tell('login', user);
    const newMark = isNew ? ' new' : '';
    const answer = this.open(step, user, credential.provider, {
      id: `s${key ?? step}`,
      newMark,
      vouchedAt: this.timeOf(credential),
      confirmedAt: this.isStale(credential) ? null : this.now,
    });
    return answer + newMark;
  }

  retry(operation) {
    return this.login(operation);
  }

  guest({ step }) {
    const user = Object.assign(this.create(`m${step}`), { isGuest: true, hasOurId: true });
    this.tell('sessionStarted', user);
    return `${this.open(step, user, 'guest', { confirmedAt: null })} new`;
  }

  startSession({ step, user: id, method }) {
    refuse({ user_suspended: this.users[id]?.isSuspended });
    return this.open(step, this.admit(id, method), method);
  }

  /** The old token counts as the first of the session that it opens. */
  swap({ step, legacy }) {
    const session = this.sessions[legacy.name];
    const verdict = this.swapVerdict(legacy);
    if (verdict === 'refresh_token_reused') this.endForReuse(session);
    refuse({
      refresh_token_invalid: verdict !== 'ok',
      refresh_token_reused: verdict !== 'ok' && verdict !== 'refresh_token_invalid',
    });
    if (session) return this.rotate(step, session, -1);
    const user = this.admit(legacy.user, legacy.method);
    return this.open(step, user, legacy.method, {
      id: legacy.name,
      confirmedAt: null,
      vouchedAt: legacy.issuedAt,
      usedAt: { [-1]: this.now },
    });
  }

  // Sessions

  refresh({ step, token, isUnseen }) {
    const { session: id, generation } = this.tokens[token];
    const session = this.sessions[id];
    const verdict = this.refreshVerdict(token);
    if (verdict === 'refresh_token_reused') this.endForReuse(session);
    if (verdict !== 'ok') return verdict;
    if (isUnseen) session.seenAs = { rank: session.rank, until: this.now };
    return this.rotate(step, session, generation);
  }

  logout({ token }) {
    this.end(({ id }) => id === this.tokens[token].session);
  }

  // In a race, `admitted` is the user as whom the guard let the request in.

  logoutBearer({ bearer, admitted }) {
    refuse({ unauthenticated: !admitted && !this.admits(bearer) });
    this.logout({ token: bearer });
  }

  endOwnSession({ bearer, token, admitted }) {
    refuse({ unauthenticated: !admitted && !this.admits(bearer) });
    const { id, user } = this.sessions[this.tokens[token].session];
    refuse({ not_found: user !== (admitted ?? this.userOf(bearer).id) || !this.isLive(id) });
    this.logout({ token });
  }

  endOwnSessions({ bearer, admitted }) {
    refuse({ unauthenticated: !admitted && !this.admits(bearer) });
    this.endAll(admitted ?? this.userOf(bearer).id);
  }

  endSession({ token }) {
    this.logout({ token });
  }

  logoutByApp({ token }) {
    this.logout({ token });
  }

  logoutOld({ legacy }) {
    this.spent[legacy.name] = true;
    this.end(({ id }) => id === legacy.name);
  }

  logoutOldBearer({ legacy, instance }) {
    refuse({ unauthenticated: this.admitsLegacy(legacy, instance).includes(false) });
    this.logoutOld({ legacy });
  }

  endSessions({ user, except }) {
    this.endAll(user, { except });
  }

  // Identities. With a bearer the call is a route's, and otherwise the app's own.

  link({ credential, known, ...caller }) {
    const user = this.caller(caller, this.faultsOf(credential));
    const owner = this.ownerOf(credential);
    const { token_replayed: isSpent, ...faults } = this.faultsOf(credential);
    refuse(faults, {
      token_replayed: isSpent && owner !== user,
      user_suspended: user.isSuspended,
      invalid_request: user.isGuest,
      identity_in_use: (owner?.id ?? known ?? user.id) !== user.id,
      provider_already_linked: !owner && identityOf(user, credential.provider),
    });
    // A double tap.
    if (isSpent) return;
    this.prove(user, credential);
    if (!owner) this.tell('link', user);
  }

  confirm({ bearer, credential, known }) {
    refuse({ unauthenticated: !this.admits(bearer) });
    const user = this.userOf(bearer);
    const owner = this.ownerOf(credential);
    const joins = !owner && known === user.id && !identityOf(user, credential.provider);
    refuse(this.faultsOf(credential), {
      token_expired: this.isStale(credential),
      identity_mismatch: owner !== user && !joins,
    });
    this.prove(user, credential);
    if (joins) this.tell('link', user);
    refuse({ unauthenticated: !this.admits(bearer) });
    this.sessions[this.tokens[bearer].session].confirmedAt = this.now;
  }

  unlink({ provider, ...caller }) {
    const user = this.caller(caller);
    const identity = identityOf(user, provider);
    refuse({
      not_found: !identity,
      last_identity: identity && user.identities.length === 1 && !user.hasPassword,
    });
    user.identities = user.identities.filter((other) => other !== identity);
    this.endAll(user.id, { wayIn: provider, except: caller.bearer });
    this.tell('unlink', user);
  }

  // Users

  merge({ user: keep, absorb }) {
    const [kept, absorbed] = [this.users[keep], this.users[absorb]];
    refuse({
      invalid_request: keep === absorb,
      not_found: !kept || !absorbed,
      user_suspended: kept?.isSuspended || absorbed?.isSuspended,
      provider_already_linked: absorbed?.identities.some((i) => identityOf(kept, i.provider)),
    });
    this.remove(absorbed);
    kept.identities.push(...absorbed.identities);
    kept.hasPassword ||= absorbed.hasPassword;
    if (!kept.isRenamed) kept.givenName ??= absorbed.givenName;
    if (hasWayIn(kept)) this.makeMember(kept);
    this.tell('merge', kept, absorb);
  }

  updateUser({ user: id, givenName }) {
    refuse({ not_found: !this.users[id] });
    Object.assign(this.users[id], { givenName, isRenamed: true });
  }

  suspend({ user: id }) {
    refuse({ not_found: !this.users[id] && !this.isMovingIn() });
    const user = this.users[id] ?? this.create(id);
    if (!user.isSuspended) this.tell('suspend', user);
    user.isSuspended = true;
    this.endSessions({ user: id });
  }

  resume({ user: id }) {
    const user = this.users[id];
    refuse({ not_found: !user && !this.isMovingIn() });
    if (!user?.isSuspended) return;
    user.isSuspended = false;
    this.endAll(id);
    this.tell('resume', user);
  }

  delete({ isVetoed, ...caller }) {
    // The old login's tokens must end also for a user whom the module has not met.
    const isUnmet = caller.user && !this.users[caller.user] && this.settings.hasLegacyTokens;
    const user = isUnmet ? { id: caller.user } : this.caller(caller);
    refuse({ vetoed: isVetoed });
    this.remove(user);
    this.tell('delete', user);
  }

  import({ user: id, identity, hasPassword, isSuspended }) {
    const stored = this.users[id];
    const owner = identity && this.ownerOf(identity);
    const suspends = isSuspended && !stored?.isSuspended;
    // The app may have lifted this very suspension. Only an identity can show that it has not.
    const mayBeResumed =
      stored?.identities.some(({ wasBarred }) => wasBarred) ||
      (stored?.identities.length === 0 && !identity);
    refuse({
      row_refused:
        (owner ? owner !== stored : identityOf(stored, identity?.provider)) ||
        (suspends && mayBeResumed),
    });
    const user = stored ?? this.create(id);
    if (identity && !owner) user.identities.push({ ...identity, email: null, lastLoginAt: 0 });
    user.hasPassword ||= hasPassword;
    if (hasWayIn(user)) this.makeMember(user);
    user.isSuspended ||= isSuspended;
    if (user.isSuspended) this.endSessions({ user: id });
    const added = identity && !owner ? user.identities.slice(-1) : [];
    for (const barred of suspends ? user.identities : user.isSuspended ? added : [])
      Object.assign(barred, { wasBarred: true, barredAt: this.now });
  }

  // Providers' events

  notice({ event, isVetoed }) {
    const { name, provider, effect, occurredAt } = event;
    if (this.spent[name]) return;
    this.spent[name] = true;
    const revokedAt = Math.min(occurredAt, this.now);
    this.revokedAt[keyOf(event)] = Math.max(this.revokedAt[keyOf(event)] ?? 0, revokedAt);
    const user = this.ownerOf(event);
    this.tell('notification', user ?? { id: 'nobody' });
    if (!user) return;

    const identity = identityOf(user, provider);
    identity.wasBarred = true;
    if (effect === 'email-lapsed') {
      identity.isTrusted = false;
      return;
    }
    this.endAll(user.id, { wayIn: provider, until: occurredAt });
    const erases = this.settings.eraseOnUnlink?.includes(provider);
    const isGone = effect === 'account-deleted' || (effect === 'disconnected' && erases);
    if (!isGone || identity.lastLoginAt > occurredAt) return;
    user.identities = user.identities.filter((other) => other !== identity);
    if (hasWayIn(user)) return;

    this.endAll(user.id);
    const { deleteOrphanedUsers } = this.settings;
    const mayHaveWayInAtApp = this.isMovingIn() && (this.settings.givesIds || !user.hasOurId);
    const isDeleted = deleteOrphanedUsers && !mayHaveWayInAtApp && !user.isSuspended && !isVetoed;
    if (isDeleted) this.remove(user);
    // The name came from the provider too.
    if (erases && !mayHaveWayInAtApp && !user.isRenamed) user.givenName = null;
    this.tell(isDeleted ? 'delete' : 'orphaned', user);
  }

  wait() {
    // Only the clock moves.
  }

  // What can be seen from outside

  ownerOf({ provider, subject }) {
    return Object.values(this.users).find((u) => identityOf(u, provider)?.subject === subject);
  }

  userOf(token) {
    return this.users[this.sessions[this.tokens[token].session].user];
  }

  endOf(id) {
    const { endedAt, createdAt, lastUsedAt } = this.sessions[id];
    const { sessionMaxAge = Infinity } = this.settings;
    return endedAt ?? Math.min(lastUsedAt + REFRESH_TTL, createdAt + sessionMaxAge);
  }

  isLive(id) {
    return this.now < this.endOf(id);
  }

  admits(token) {
    const { session, expiresAt } = this.tokens[token];
    return this.now < expiresAt && this.isLive(session);
  }

  /** Whether that instance need not know yet that the token's session has ended. */
  mayStillAdmit(token, instance) {
    const { session, expiresAt } = this.tokens[token];
    if (this.now >= expiresAt || this.sessions[session].endedOn === instance) return false;
    return !this.isLive(session) && this.now < this.endOf(session) + OTHER_INSTANCES;
  }

  refreshVerdict(token) {
    const { session: id, generation } = this.tokens[token];
    if (!this.isLive(id)) return 'refresh_token_invalid';
    const session = this.sessions[id];
    const isSuccessorUnused = generation >= session.generation - 1;
    const isInGrace = this.now - session.usedAt[generation] <= GRACE;
    return isSuccessorUnused || isInGrace ? 'ok' : 'refresh_token_reused';
  }

  swapVerdict({ name, user, method, issuedAt }) {
    const session = this.sessions[name];
    if (this.users[user]?.isSuspended || this.spent[name]) return 'refresh_token_invalid';
    if (session ? !this.isLive(name) : this.hasLegacyEnded(issuedAt, user, `${user} ${method}`))
      return 'refresh_token_invalid';
    if (!session || session.generation === 0) return 'ok';
    return this.now - session.usedAt[-1] <= GRACE ? 'too_late' : 'refresh_token_reused';
  }

  /** Whether the old login's access token is admitted. Both may be right at another instance. */
  admitsLegacy({ name, user, issuedAt }, instance) {
    if (this.spent[name]) return [false];
    const key = `${user} access`;
    const ended = this.legacyEndedAt[key];
    if (!this.users[user]?.isSuspended && !this.hasLegacyEnded(issuedAt, key)) return [true];
    const mayNotKnow = ended.on !== instance && this.now < ended.at + OTHER_INSTANCES;
    return mayNotKnow ? [true, false] : [false];
  }

  hasLegacyEnded(issuedAt, ...keys) {
    return keys.some((key) => issuedAt <= this.legacyEndedAt[key]?.at);
  }

  /** Such a guest is deleted in the background, at a time that is not promised. */
  isIdleGuest({ id, isGuest, createdAt }) {
    const life = Math.min(REFRESH_TTL, this.settings.sessionMaxAge ?? Infinity);
    return isGuest && this.now >= createdAt + life && this.sessionsOf(id).length === 0;
  }

  // The steps that operations share

  caller({ bearer, user: id }, otherFaults = {}) {
    const user = bearer ? this.userOf(bearer) : this.users[id];
    const { recentLogin } = this.settings;
    const confirmedAt = bearer && this.sessions[this.tokens[bearer].session].confirmedAt;
    const faults = {
      unauthenticated: bearer && !this.admits(bearer),
      not_found: !bearer && !user,
      recent_login_required:
        bearer && recentLogin && !user?.isGuest && this.now - confirmedAt >= recentLogin,
    };
    if (Object.values(faults).some(Boolean)) refuse(faults, otherFaults);
    return user;
  }

  isMovingIn() {
    return this.settings.knowsUsers || this.settings.hasLegacyTokens;
  }

  timeOf({ issuedAt }) {
    return Math.min(this.now, issuedAt + CLOCK_TOLERANCE);
  }

  isStale(credential) {
    return this.now - this.timeOf(credential) > (this.settings.recentLogin ?? Infinity);
  }

  faultsOf(credential) {
    const barredAt = identityOf(this.ownerOf(credential), credential.provider)?.barredAt ?? 0;
    const revokedAt = this.revokedAt[keyOf(credential)] ?? 0;
    return {
      token_expired: this.now >= credential.issuedAt + ID_TOKEN_TTL + CLOCK_TOLERANCE,
      token_rejected: this.timeOf(credential) < Math.max(revokedAt, barredAt),
      token_replayed: this.spent[credential.name],
    };
  }

  joinedByEmail({ provider, email, isVerified }) {
    if (!email || !isVerified || this.settings.linking === 'never') return undefined;
    const holders = Object.values(this.users).filter((user) =>
      user.identities.some((identity) => identity.isTrusted && identity.email === email),
    );
    return holders.length === 1 && !identityOf(holders[0], provider) ? holders[0] : undefined;
  }

  prove(user, credential) {
    const { provider, subject, email, isVerified } = credential;
    if (provider === 'apple') this.spent[credential.name] = true;
    this.makeMember(user);
    if (!user.isRenamed) user.givenName ??= credential.givenName;
    if (!identityOf(user, provider))
      user.identities.push({ provider, subject, email: null, lastLoginAt: 0 });
    const identity = identityOf(user, provider);
    identity.lastLoginAt = Math.max(identity.lastLoginAt, this.timeOf(credential));
    if (email) Object.assign(identity, { email, isTrusted: isVerified });
    // Kakao stops giving an address that has changed hands.
    else if (provider === 'kakao') identity.isTrusted = false;
  }

  admit(id, method) {
    const user = this.users[id] ?? this.create(id);
    this.makeMember(user);
    user.hasPassword ||= !PROVIDERS.includes(method);
    this.tell('sessionStarted', user);
    return user;
  }

  create(id) {
    return (this.users[id] = { id, identities: [], createdAt: this.now });
  }

  remove({ id }) {
    this.endSessions({ user: id });
    delete this.users[id];
  }

  makeMember(user) {
    if (user.isGuest) this.end((session) => session.user === user.id);
    user.isGuest = false;
  }

  sessionsOf(user) {
    return Object.values(this.sessions).filter((s) => s.user === user && this.isLive(s.id));
  }

  open(step, user, wayIn, times) {
    const { now } = this;
    const rankOf = ({ rank, seenAs }) => (seenAs?.until === now ? seenAs.rank : rank);
    const oldestFirst = this.sessionsOf(user.id).sort((a, b) => rankOf(a) - rankOf(b));
    const excess = oldestFirst.length + 1 - (this.settings.maxSessions ?? Infinity);
    this.end((session) => oldestFirst.slice(0, Math.max(0, excess)).includes(session));
    const session = {
      id: `s${step}`,
      user: user.id,
      wayIn,
      generation: 0,
      usedAt: {},
      createdAt: now,
    };
    Object.assign(
      session,
      { vouchedAt: now, confirmedAt: now, lastUsedAt: now, rank: ++this.uses },
      times,
    );
    this.sessions[session.id] = session;
    return this.issue(step, session);
  }

  rotate(step, session, generation) {
    if (generation >= session.generation - 1) {
      session.usedAt[generation] = this.now;
      session.generation = generation + 1;
    }
    Object.assign(session, { lastUsedAt: this.now, rank: ++this.uses });
    return this.issue(step, session);
  }

  endForReuse(session) {
    this.end((other) => other === session);
    this.tell('refreshTokenReuse', this.users[session.user]);
  }

  /** Ends the user's sessions of one way in, or of all, and with them the old login's tokens. */
  endAll(user, { wayIn, until = Infinity, except } = {}) {
    const isOfWay = (session) =>
      session.user === user && (wayIn ?? session.wayIn) === session.wayIn;
    this.end((s) => isOfWay(s) && s.vouchedAt <= until && s.id !== this.tokens[except]?.session);
    const keys = [wayIn ? `${user} ${wayIn}` : user];
    if (wayIn !== 'guest') keys.push(`${user} access`);
    for (const key of keys) {
      const at = Math.max(this.legacyEndedAt[key]?.at ?? 0, Math.min(until, this.now));
      this.legacyEndedAt[key] = { at, on: this.instance };
    }
  }

  issue(step, { id, user, generation }) {
    const { isGuest } = this.users[user];
    const expiresAt = this.now - (this.now % SECOND) + ACCESS_TTL;
    this.tokens[`t${step}`] = { session: id, generation, isGuest, expiresAt };
    return `${user} ${id}${isGuest ? ' guest' : ''}`;
  }

  end(isEnded) {
    for (const session of Object.values(this.sessions)) {
      if (this.isLive(session.id) && isEnded(session))
        Object.assign(session, { endedAt: this.now, endedOn: this.instance });
    }
  }

  tell(type, { id }, mergedId) {
    this.events.push([id, type, mergedId].filter(Boolean).join(' '));
  }
}
