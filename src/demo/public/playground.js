// Text from users and from the server reaches the page through textContent only.

const NAMES = { apple: 'Apple', google: 'Google', kakao: 'Kakao' };
const CHECKS = [
  ['Signing key', ['token_malformed', 'algorithm_not_allowed', 'key_not_found']],
  ['Signature', ['signature_invalid']],
  ['Issuer', ['issuer_mismatch']],
  ['Audience', ['audience_mismatch']],
  ['Expiry', ['token_expired', 'token_not_yet_valid']],
  ['Nonce', ['nonce_required', 'nonce_mismatch']],
  ['Single use', ['token_replayed']],
];

const $ = (id) => document.getElementById(id);
const load = (key) => JSON.parse(sessionStorage.getItem(key));
const save = (key, value) => sessionStorage.setItem(key, JSON.stringify(value));

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

async function send(method, path, body, accessToken) {
  const headers = { 'Content-Type': 'application/json' };
  if (accessToken) headers.Authorization = `Bearer ${accessToken}`;
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) });
  const answer = response.status === 204 ? {} : await response.json();
  if (!response.ok) throw Object.assign(new Error(`${answer.code}: ${answer.message}`), { answer });
  return answer;
}

async function refresh() {
  try {
    save(
      'tokens',
      await send('POST', 'auth/refresh', { refreshToken: load('tokens').refreshToken }),
    );
  } catch (error) {
    if (error.answer?.statusCode === 401) save('tokens', null);
    throw error;
  }
}

async function signedIn(method, path, body) {
  try {
    return await send(method, path, body, load('tokens').accessToken);
  } catch (error) {
    if (error.answer?.code !== 'unauthenticated') throw error;
    await refresh();
    return send(method, path, body, load('tokens').accessToken);
  }
}

/** Runs an action, draws the page anew, and shows the action's message or error. */
const act = (action) => async () => {
  let message = await action().catch((error) => error.message);
  await draw().catch((error) => {
    message = error.message;
    if (!load('tokens')) return draw();
  });
  $('message').textContent = message ?? '';
};

const base64url = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '');
const random = () => base64url(crypto.getRandomValues(new Uint8Array(32)));

async function leaveFor(provider, path) {
  const trip = { path, codeVerifier: random(), state: random() };
  save('trip', trip);
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(trip.codeVerifier));
  const query = {
    returnTo: `${location.origin}/`,
    codeChallenge: base64url(digest),
    state: trip.state,
  };
  location.assign(`auth/${provider}/authorize?${new URLSearchParams(query)}`);
}

async function comeBack() {
  const { code, error, state } = Object.fromEntries(new URLSearchParams(location.search));
  if (!code && !error) return '';
  const trip = load('trip');
  save('trip', null);
  history.replaceState(null, '', location.pathname);
  if (!trip || trip.state !== state) return 'That answer is not for a sign-in that this tab began.';
  if (error) return error === 'access_denied' ? 'Cancelled.' : `The sign-in failed: ${error}`;
  const body = { code, codeVerifier: trip.codeVerifier };
  if (trip.path !== 'auth/exchange') return signedIn('POST', trip.path, body).then(() => 'Linked.');
  const login = await send('POST', trip.path, body);
  save('tokens', login);
  return login.isNewUser ? 'Signed up.' : 'Signed in.';
}

function row(title, detail, label, onclick) {
  const text = element('div', {}, element('strong', {}, title), element('small', {}, detail));
  if (!label) return element('li', {}, text);
  return element(
    'li',
    {},
    text,
    element('button', { onclick, ariaLabel: `${label} ${title}` }, label),
  );
}

function identityRow(provider, identity) {
  const path = `auth/${provider}/link`;
  if (!identity) return row(NAMES[provider], 'Not linked', 'Link', () => leaveFor(provider, path));
  const detail = (identity.email ?? 'No email') + (identity.isPrivateEmail ? ' (hidden)' : '');
  return row(
    NAMES[provider],
    detail,
    'Unlink',
    act(() => signedIn('DELETE', path).then(() => 'Unlinked.')),
  );
}

function sessionRow({ id, current, provider, lastUsedAt }) {
  const detail = `Opened with ${NAMES[provider]}, refreshed ${new Date(lastUsedAt).toLocaleTimeString()}`;
  if (current) return row('This tab', detail);
  const end = act(() => signedIn('DELETE', `auth/sessions/${id}`).then(() => 'Session ended.'));
  return row('Another device', detail, 'End', end);
}

async function draw() {
  if (load('tokens')) {
    const user = await signedIn('GET', 'auth/me');
    const { sessions } = await signedIn('GET', 'auth/sessions');
    const linked = (provider) => user.identities.find((identity) => identity.provider === provider);
    $('name').textContent = user.name ?? 'No name';
    $('about').textContent = `User ${user.id}`;
    $('identities').replaceChildren(
      ...Object.keys(NAMES).map((name) => identityRow(name, linked(name))),
    );
    $('sessions').replaceChildren(...sessions.map(sessionRow));
  }
  $('signed-in').hidden = !load('tokens');
  $('signed-out').hidden = Boolean(load('tokens'));
}

async function sendBadToken(kind) {
  const credential = await send('POST', `demo/tokens/${kind === 'replayed' ? 'genuine' : kind}`);
  const login = () => send('POST', 'auth/apple/login', credential);
  if (kind === 'replayed') await login();
  const answer = await login().catch((error) => error.answer ?? { message: error.message });
  const refusedAt = CHECKS.findIndex(([, codes]) => codes.includes(answer.code));
  const items = CHECKS.map(([name], place) => {
    const state = place < refusedAt ? 'passed' : place === refusedAt ? 'refused' : 'unreached';
    const label = state === 'unreached' ? 'not reached' : state;
    return element('li', { className: state }, name, element('span', {}, label));
  });
  $('checks').replaceChildren(...items);
  Object.assign($('answer'), { hidden: false, textContent: JSON.stringify(answer, null, 2) });
}

for (const button of document.querySelectorAll('[data-provider]')) {
  button.onclick = () => leaveFor(button.dataset.provider, 'auth/exchange');
}
for (const button of document.querySelectorAll('[data-token]')) {
  button.onclick = () => sendBadToken(button.dataset.token);
}
$('refresh').onclick = act(() => refresh().then(() => 'Both tokens were replaced.'));
$('logout').onclick = act(async () => {
  await send('POST', 'auth/logout', { refreshToken: load('tokens').refreshToken });
  save('tokens', null);
  return 'Logged out.';
});
$('delete').onclick = act(async () => {
  const { revocations } = await signedIn('DELETE', 'auth/me');
  save('tokens', null);
  return `Deleted. ${revocations.map(({ provider, status }) => `${NAMES[provider]}: ${status}.`).join(' ')}`;
});
await act(comeBack)();
