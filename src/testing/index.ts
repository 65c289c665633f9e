export { ProviderSimulator } from './simulator/provider-simulator.js';
export { authStoreContract } from './contract/auth-store-contract.js';
