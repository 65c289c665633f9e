import { createPublicKey, verify } from 'node:crypto';
import { NestFactory } from '@nestjs/core';
import appleSignin from 'apple-signin-auth';
import { JwtVerifier } from 'aws-jwt-verify';
import { createVerifier } from 'fast-jwt';
import { createLocalJWKSet, jwtVerify } from 'jose';
import jwt from 'jsonwebtoken';
import jwksRsa from 'jwks-rsa';
import { AppleAuthModule, AppleTokenVerifier } from '../dist/index.js';
import { inTurns, median, range, ratio } from './support/figures.js';

export async function verification(simulator) {
  console.log(
    '\nVerifying one Apple token, keys in hand: time, and its ratio to bare crypto.verify',
  );
  const { apple } = simulator;
  const tokens = range(200, () => apple.identityToken());
  const { document } = apple.keys;
  const key = createPublicKey({ key: document.keys.at(-1), format: 'jwk' });
  const checks = {
    algorithms: ['RS256'],
    issuer: 'https://appleid.apple.com',
    audience: apple.bundleId,
  };

  const module = AppleAuthModule.forRoot({ verifyOnly: true, apple: simulator.options().apple });
  const app = await NestFactory.createApplicationContext(module, { logger: false });
  const ours = app.get(AppleTokenVerifier);
  const jwks = jwksRsa({ fetcher: async () => document });
  const joseKeys = createLocalJWKSet(document);
  const aws = JwtVerifier.create({ ...checks, jwksUri: `${simulator.url}/auth/keys` });
  aws.cacheJwks(document);
  appleSignin._setFetch(async () => Response.json(document));
  const pem = key.export({ type: 'spki', format: 'pem' });

  const sides = {
    'crypto.verify': (token) => {
      const dot = token.lastIndexOf('.');
      const signature = Buffer.from(token.slice(dot + 1), 'base64url');
      if (!verify('sha256', Buffer.from(token.slice(0, dot)), key, signature))
        throw new Error('Refused.');
    },
    'nestjs-apple-auth': (token) => ours.verify(token),
    'jsonwebtoken, fixed KeyObject': (token) => jwt.verify(token, key, checks),
    'fast-jwt, fixed key': createVerifier({
      key: pem,
      algorithms: ['RS256'],
      allowedIss: checks.issuer,
      allowedAud: checks.audience,
    }),
    'aws-jwt-verify': (token) => aws.verifySync(token),
    jose: (token) => jwtVerify(token, joseKeys, checks),
    'apple-signin-auth': (token) => appleSignin.verifyIdToken(token, { audience: checks.audience }),
    'jwks-rsa with jsonwebtoken': async (token) => {
      const { kid } = jwt.decode(token, { complete: true }).header;
      jwt.verify(token, (await jwks.getSigningKey(kid)).getPublicKey(), checks);
    },
  };
  const timers = Object.values(sides).map((check) => async () => {
    const start = performance.now();
    for (const token of tokens) {
      const result = check(token);
      if (result instanceof Promise) await result;
    }
    return ((performance.now() - start) * 1000) / tokens.length;
  });
  await inTurns(20, timers);
  const samples = await inTurns(101, timers);
  for (const [place, name] of Object.keys(sides).entries()) {
    console.log(
      `  ${name.padEnd(34)}${median(samples[place]).toFixed(1)} µs: ${ratio(samples[place], samples[0])}`,
    );
  }
  await app.close();
}
