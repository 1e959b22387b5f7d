import manifest from '../../package.json' with { type: 'json' };

export const PRODUCT_VERSION = manifest.version;

export const CLIENT_INFO = { name: 'toolsieve', version: PRODUCT_VERSION };
