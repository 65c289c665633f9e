import { createHash, randomBytes } from 'node:crypto';

export const sha256 = (text, encoding = 'hex') =>
  createHash('sha256').update(text).digest(encoding);
export const claimsOf = (jwt) => JSON.parse(Buffer.from(jwt.split('.')[1], 'base64url').toString());
export const times = (count, work) => Promise.all(Array.from({ length: count }, (_, n) => work(n)));
export const RETURN_TO = 'myapp://signed-in';

/** `'200'`, or `'401 token_expired'`. */
export const outcome = ({ status, body }) => [status, body?.code].filter(Boolean).join(' ');

/** Calls a running server as a front end would. */
export function clientOf(url, prefix = '/auth') {
  async function send(method, path, { json, form, text, token, headers } = {}) {
    const response = await fetch(path.startsWith('http') ? path : url + path, {
      method,
      redirect: 'manual',
      headers: {
        ...(json !== undefined && { 'content-type': 'application/json' }),
        ...(token && { authorization: `Bearer ${token}` }),
        ...headers,
      },
      body: text ?? (form ? new URLSearchParams(form) : JSON.stringify(json)),
    });
    const raw = await response.text();
    const isJson = raw && response.headers.get('content-type')?.includes('json');
    const { status } = response;
    return { status, headers: response.headers, body: isJson ? JSON.parse(raw) : raw };
  }
  const call = (method, path, session, json) =>
    send(method, prefix + path, { token: session?.accessToken, json });
  const login = (provider, json) => call('POST', `/${provider}/login`, undefined, json);

  return {
    url,
    send,
    call,
    login,
    /** A login that must succeed. */
    async signIn(provider, credential) {
      const answer = await login(provider, credential);
      expect(outcome(answer)).toBe('200');
      return answer.body;
    },
    me: (session) => call('GET', '/me', session),
    refresh: ({ refreshToken }) => call('POST', '/refresh', undefined, { refreshToken }),
    link: (session, provider, json) => call('POST', `/${provider}/link`, session, json),
    unlink: (session, provider) => call('DELETE', `/${provider}/link`, session),
    deleteMe: (session, json) => call('DELETE', '/me', session, json),
    exchange: (json) => call('POST', '/exchange', undefined, json),

    async authorize(provider, query = {}) {
      const codeVerifier = randomBytes(32).toString('base64url');
      const fields = {
        returnTo: RETURN_TO,
        codeChallenge: sha256(codeVerifier, 'base64url'),
        ...query,
      };
      const answer = await call('GET', `/${provider}/authorize?${new URLSearchParams(fields)}`);
      return { ...answer, codeVerifier, location: answer.headers.get('location') };
    },
    /** Plays the browser that the provider sends back, whatever host the provider named. */
    async callback({ url: target, form }) {
      const { pathname, search } = new URL(target);
      const headers = form && {
        origin: 'https://appleid.apple.com',
        'sec-fetch-site': 'cross-site',
      };
      const answer = await send(form ? 'POST' : 'GET', pathname + search, { form, headers });
      const location = answer.headers.get('location');
      return {
        ...answer,
        location,
        fields: location && Object.fromEntries(new URL(location).searchParams),
      };
    },
  };
}
