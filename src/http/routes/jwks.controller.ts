import { Get, Inject } from '@nestjs/common';
import { AccessTokens } from '../../sessions/access-tokens.js';
import { Endpoint } from '../endpoint/endpoint.js';
import type { Reply } from '../endpoint/reply.js';
import { ANSWERS } from './answers.js';

export class JwksController {
  constructor(@Inject(AccessTokens) private readonly tokens: AccessTokens) {}

  @Get('jwks.json')
  @Endpoint({
    summary: 'The public keys of the access tokens',
    answer: ANSWERS.keys,
    verbatim: true,
    cacheControl: 'public, max-age=300',
  })
  keys(): Reply {
    return { body: this.tokens.keySet };
  }
}
