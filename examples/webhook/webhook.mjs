// A webhook with no dependencies. /redact is mutating: it masks e-mail addresses in arguments. /veto is validating:
// it refuses arguments that mention a password. Set HMAC_KEY to accept only signed requests.
//   node webhook.mjs
import { createHmac, timingSafeEqual } from 'node:crypto';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';

const { HOST = '127.0.0.1', PORT = '9443', HMAC_KEY } = process.env;
const ADDRESS = /[\w.+-]{1,64}@[\w.-]{1,255}/g;

function redact(values) {
  const escape = (key) => key.replaceAll('~', '~0').replaceAll('/', '~1');
  const patch = Object.entries(values)
    .filter(([, value]) => typeof value === 'string' && value.match(ADDRESS))
    .map(([key, value]) => ({
      op: 'replace',
      path: `/mcp_request/params/arguments/${escape(key)}`,
      value: value.replace(ADDRESS, '[address]'),
    }));
  return { allowed: true, patch_type: 'json_patch', patch };
}

function veto(values) {
  const mentionsPassword = /password/i.test(JSON.stringify(values));
  return mentionsPassword ? { allowed: false, message: 'Passwords may not be sent to tools' } : { allowed: true };
}

function isSigned(headers, body) {
  const timestamp = headers['x-toolhive-timestamp'];
  const signature = createHmac('sha256', HMAC_KEY).update(`${timestamp}.`).update(body).digest('hex');
  const [expected, given] = [`sha256=${signature}`, headers['x-toolhive-signature'] ?? ''].map((text) =>
    Buffer.from(text),
  );
  const isFresh = Math.abs(Date.now() / 1000 - Number(timestamp)) < 300;
  return isFresh && given.length === expected.length && timingSafeEqual(given, expected);
}

const server = createServer(async (request, response) => {
  try {
    const body = await buffer(request);
    if (HMAC_KEY && !isSigned(request.headers, body)) return response.writeHead(401).end();
    const { version, uid, mcp_request } = JSON.parse(body.toString());
    const verdict = (request.url === '/redact' ? redact : veto)(mcp_request.params?.arguments ?? {});
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify({ version, uid, ...verdict }));
  } catch {
    response.writeHead(400).end();
  }
});
server.listen(Number(PORT), HOST, () => console.log(`http://${HOST}:${server.address().port}`));
