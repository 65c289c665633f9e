import { once } from 'node:events';
import { request } from 'node:http';
import { boot, sharedSimulator } from '../support/app.js';
import { logged, logs } from '../support/logs.js';
import { cli } from '../support/processes.js';

const simulator = await sharedSimulator();
const DEV = 'http://dev.example.com:5173';
const LOCAL = 'http://localhost:5173';
const APP = 'https://app.example.com';
const OTHER = 'https://app.example.net';
const warnings = () => logs.filter((line) => line.includes('the session cookies'));

it.each([
  [{ cookieOrigins: [DEV] }, /dev.example.com:5173 is plain http.*need https/],
  [{ publicUrl: 'http://192.168.0.7:3000' }, /AUTH_PUBLIC_URL is plain http.*need https/],
  [{ cookieOrigins: [APP, OTHER] }, /app.example.net is not on the API's site/],
  [{ cookieOrigins: [LOCAL] }, /localhost:5173 is not on the API's site/],
  [{ cookieOrigins: [LOCAL], publicUrl: 'http://127.0.0.1:3000' }, /not on the API's site/],
  [{ cookieOrigins: ['capacitor://localhost'] }, /not on the API's site/],
  [{ refreshTtl: '500d' }, /400 days/],
  [{ cookieOrigins: [APP] }],
  [{ cookieOrigins: [LOCAL], publicUrl: 'http://localhost:3000' }],
  [{ cookieOrigins: [DEV], cookies: false }],
])('tells at boot what browsers will do with cookies under %j', async (options, warning = null) => {
  await boot(simulator, { cookies: true, ...options });
  expect(warnings()).toEqual(warning ? [expect.stringMatching(warning)] : []);
});

it('tells at a login why that browser will drop them, and advises no listing that cannot help', async () => {
  const api = await boot(simulator, {
    cookies: true,
    guests: true,
    cookieOrigins: [DEV, LOCAL, APP, OTHER],
  });
  const cross = { 'sec-fetch-site': 'cross-site' };
  const safari = 'Mozilla/5.0 AppleWebKit/605.1.15 Version/18.0 Safari/605.1.15';
  for (const [headers, status, warning] of [
    [{ origin: DEV }, 200, /need https/],
    [{ origin: OTHER, ...cross }, 200, /one site/],
    [{ origin: LOCAL, host: '192.168.0.7:3000' }, 200, /one site/],
    [{ origin: LOCAL, 'user-agent': safari }, 200, /Safari.*need https/],
    [{ origin: 'http://unlisted.example.com' }, 403, /need https/],
    [{ origin: 'http://api.example.com', host: 'api.example.com' }, 403, /need https/],
    [{ origin: 'https://unlisted.example.org', ...cross }, 403, /one site/],
    [{ origin: OTHER, ...cross, 'sec-fetch-dest': 'document' }, 200],
    [{ origin: APP, 'sec-fetch-site': 'same-site', 'user-agent': safari }, 200],
    [{ origin: LOCAL }, 200],
    [{}, 200],
  ]) {
    logs.length = 0;
    const sent = request(`${api.url}/auth/guest`, { method: 'POST', headers });
    const [answer] = await once(sent.end('session=cookie'), 'response');
    expect([headers, answer.resume().statusCode, warnings()]).toEqual([
      headers,
      status,
      warning ? [expect.stringMatching(warning)] : [],
    ]);
    expect(logged()).not.toContain('add it to');
  }
});

it.each(['AUTH_COOKIE_ORIGINS', 'CORS_ORIGINS'])('is told by doctor for %s', async (name) => {
  const { output } = await cli(['doctor'], {
    ...simulator.env(),
    AUTH_COOKIES: 'true',
    [name]: DEV,
  });
  expect(output).toMatch(/^warn +settings.*dev.example.com.*need https/m);
});
