// Text from users and from the server reaches the page through textContent only.
import { AuthClient } from './client/index.js';

const NAMES = { apple: 'Apple', google: 'Google', kakao: 'Kakao', naver: 'NAVER' };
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
const auth = new AuthClient({ url: location.origin, storage: localStorage });

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const explain = ({ code, message }) => (code ? `${code}: ${message}` : message);

/** Runs an action, draws the page anew, and shows the action's message or error. */
const act = (action) => async () => {
  let message = await action().catch(explain);
  await draw().catch((error) => (message = explain(error)));
  $('message').textContent = message;
};

async function leaveFor(provider, purpose) {
  location.assign(await auth.startRedirect(provider, { returnTo: `${location.origin}/`, purpose }));
}

async function comeBack() {
  const { href, pathname } = location;
  history.replaceState(null, '', pathname);
  try {
    const result = await auth.finishRedirect(href);
    if (!result) return '';
    if (result.purpose === 'link') return 'Linked.';
    return result.isNewUser ? 'Signed up.' : 'Signed in.';
  } catch (error) {
    if (error.code === 'access_denied') return 'Cancelled.';
    throw error;
  }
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
  if (!identity)
    return row(NAMES[provider], 'Not linked', 'Link', () => leaveFor(provider, 'link'));
  const detail = (identity.email ?? 'No email') + (identity.isPrivateEmail ? ' (hidden)' : '');
  return row(
    NAMES[provider],
    detail,
    'Unlink',
    act(() => auth.unlink(provider).then(() => 'Unlinked.')),
  );
}

function sessionRow({ id, current, provider, lastUsedAt }) {
  const detail = `Opened with ${NAMES[provider]}, refreshed ${new Date(lastUsedAt).toLocaleTimeString()}`;
  if (current) return row('This browser', detail);
  const end = act(async () => {
    const { ok } = await auth.fetch(`/auth/sessions/${id}`, { method: 'DELETE' });
    return ok ? 'Session ended.' : 'The session could not be ended.';
  });
  return row('Another device', detail, 'End', end);
}

async function draw() {
  const user = await auth.getUser();
  $('signed-in').hidden = !user;
  $('signed-out').hidden = Boolean(user);
  if (user) {
    const linked = (provider) => user.identities.find((identity) => identity.provider === provider);
    $('name').textContent = user.name ?? 'No name';
    $('about').textContent = `User ${user.id}`;
    $('identities').replaceChildren(
      ...Object.keys(NAMES).map((name) => identityRow(name, linked(name))),
    );
    const { sessions = [] } = await (await auth.fetch('/auth/sessions')).json();
    $('sessions').replaceChildren(...sessions.map(sessionRow));
  }
}

/** Not through the client, which would take the first use of a replayed token for our login. */
async function post(path, fields) {
  return (await fetch(path, { method: 'POST', body: new URLSearchParams(fields) })).json();
}

async function sendBadToken(kind) {
  const credential = await post(`demo/tokens/${kind === 'replayed' ? 'genuine' : kind}`);
  const login = () => post('auth/apple/login', credential);
  if (kind === 'replayed') await login();
  const answer = await login().catch((error) => ({ message: error.message }));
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
  button.onclick = () => leaveFor(button.dataset.provider, 'signIn');
}
for (const button of document.querySelectorAll('[data-token]')) {
  button.onclick = () => sendBadToken(button.dataset.token);
}
$('refresh').onclick = act(() => auth.refresh().then(() => 'Both tokens were replaced.'));
$('logout').onclick = act(async () => {
  await auth.signOut();
  return 'Logged out.';
});
$('delete').onclick = act(async () => {
  const { revocations } = await auth.deleteAccount();
  return `Deleted. ${revocations.map(({ provider, status }) => `${NAMES[provider]}: ${status}.`).join(' ')}`;
});
// That page's cookie must be set where the providers send the browser back, also from localhost.
$('deletion-page').hostname = '127.0.0.1';
// Another tab's login or logout, or a session that the server has ended.
auth.onChange(() => draw().catch((error) => ($('message').textContent = explain(error))));
await act(comeBack)();
