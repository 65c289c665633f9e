import { Inject, Post } from '@nestjs/common';
import { Keyring } from '../common/keyring.js';
import { ANSWERS } from '../http/answers.js';
import { Endpoint } from '../http/endpoint.js';
import { type IssuedNonce, issueNonce } from './nonces.js';

export class NonceController {
  constructor(@Inject(Keyring) private readonly keyring: Keyring) {}

  @Post('nonce')
  @Endpoint({ summary: 'Issue a nonce for one login', limited: true, answer: ANSWERS.nonce })
  nonce(): IssuedNonce {
    return issueNonce(this.keyring);
  }
}
