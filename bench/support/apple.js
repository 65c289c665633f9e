import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

/**
 * Apple's endpoints, with their answers signed beforehand. The simulator signs at each exchange,
 * and on shared cores that would count Apple's work as ours.
 */
export async function readyApple({ apple }) {
  const answers = new Map();
  let revoked = 0;
  const server = createServer((request, response) => {
    if (request.url === '/auth/keys') return response.end(JSON.stringify(apple.keys.document));
    let form = '';
    request.setEncoding('latin1').on('data', (chunk) => (form += chunk));
    request.on('end', () => {
      if (request.url === '/auth/revoke') return (revoked++, response.end());
      const code = /(?:^|&)code=([^&]*)/.exec(form)?.[1];
      const answer = answers.get(code);
      response.statusCode = answers.delete(code) ? 200 : 400;
      response.end(answer ?? '{"error":"invalid_grant"}');
    });
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return {
    baseUrl: `http://127.0.0.1:${server.address().port}`,
    codeFor(identityToken) {
      const code = randomUUID();
      const tokens = {
        id_token: identityToken,
        refresh_token: `r${code}`,
        access_token: `a${code}`,
      };
      answers.set(code, JSON.stringify({ ...tokens, token_type: 'Bearer', expires_in: 3600 }));
      return code;
    },
    revoked: () => revoked,
    unexchanged: () => answers.size,
  };
}
