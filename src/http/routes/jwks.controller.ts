import { Get, Inject, Res } from '@nestjs/common';
import type { HttpResponse } from '../../core/exchange.js';
import { AccessTokens } from '../../sessions/access-tokens.js';
import { ANSWERS } from './answers.js';
import { Endpoint } from '../endpoint/endpoint.js';

export class JwksController {
  constructor(@Inject(AccessTokens) private readonly tokens: AccessTokens) {}

  /** Sent by hand: verifiers could not read it inside a host's envelope. */
  @Get('jwks.json')
  @Endpoint({ summary: 'The public keys of the access tokens', answer: ANSWERS.keys })
  keys(@Res() response: HttpResponse): void {
    response.status(200).header('Cache-Control', 'public, max-age=300').send(this.tokens.keySet);
  }
}
