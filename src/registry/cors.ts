import type { IncomingMessage, ServerResponse } from 'node:http';

/**
 * Editors read a registry from origins of their own, so any origin may. Cookies are never allowed: a gated
 * registry still needs its token. Returns true if the request was a preflight, which is now answered.
 */
export function answerCors(request: IncomingMessage, response: ServerResponse): boolean {
  response.setHeader('access-control-allow-origin', '*');
  response.setHeader('access-control-allow-methods', 'GET, HEAD, OPTIONS');
  // The wildcard does not cover Authorization.
  response.setHeader('access-control-allow-headers', 'Authorization, Content-Type, *');
  response.setHeader('access-control-expose-headers', 'Retry-After, WWW-Authenticate');
  if (request.method !== 'OPTIONS') return false;
  response.writeHead(204, { 'access-control-max-age': '86400' }).end();
  return true;
}
