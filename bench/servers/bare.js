import { host } from './host.js';

await host();
