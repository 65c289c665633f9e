// What NestJS, Express, Passport and jsonwebtoken allow at all: a guard, a strategy, one `verify`
// and one `sign`, with keys in hand and no database.
import { createPublicKey, createSecretKey } from 'node:crypto';
import { Controller, HttpCode, Post, Req, UnauthorizedException, UseGuards } from '@nestjs/common';
import { AuthGuard, PassportModule, PassportStrategy } from '@nestjs/passport';
import jwt from 'jsonwebtoken';
import passportCustom from 'passport-custom';
import { decorate, host } from './host.js';
import { settings } from './listen.js';

const publicKey = createPublicKey({ key: settings.signingKey, format: 'jwk' });
const secret = createSecretKey(Buffer.from(settings.secret));
const expected = {
  algorithms: ['RS256'],
  issuer: 'https://appleid.apple.com',
  audience: settings.clientId,
};

class Apple extends PassportStrategy(passportCustom.Strategy, 'apple') {
  validate({ body }) {
    try {
      return jwt.verify(body.identityToken, publicKey, expected);
    } catch {
      throw new UnauthorizedException();
    }
  }
}

class Login {
  login({ user }) {
    return { accessToken: jwt.sign({ sub: user.sub }, secret, { expiresIn: 900 }) };
  }
}
Req()(Login.prototype, 'login', 0);
decorate(Login, 'login', Post('auth/apple/login'), HttpCode(200), UseGuards(AuthGuard('apple')));
Controller()(Login);

await host({ imports: [PassportModule.register({})], providers: [Apple], controllers: [Login] });
