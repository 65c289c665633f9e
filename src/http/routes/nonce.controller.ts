import { Inject, Post } from '@nestjs/common';
import { Keyring } from '../../core/keyring.js';
import { ANSWERS } from './answers.js';
import { Endpoint } from '../endpoint/endpoint.js';
import { type IssuedNonce, issueNonce } from '../../id-tokens/nonces.js';

export class NonceController {
  constructor(@Inject(Keyring) private readonly keyring: Keyring) {}

  @Post('nonce')
  @Endpoint({ summary: 'Issue a nonce for one login', limited: true, answer: ANSWERS.nonce })
  nonce(): IssuedNonce {
    return issueNonce(this.keyring);
  }
}
