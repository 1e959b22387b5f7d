// Both official clients, and the real server-everything on each of its transports.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as types from '@modelcontextprotocol/sdk/types.js';
import { call, connect, connectNewest, openSession, post, request, textOf, toolNames } from '../support/clients.ts';
import { startProxy, stdio } from '../support/proxy.ts';
import { EVERYTHING, startEverything } from '../support/servers.ts';

const POLICY = {
  filter: { tools: { exclude: ['get-env', 'gzip-*'] }, prompts: { exclude: ['args-*'] } },
  overrides: { 'get-sum': { name: 'add' } },
};

const SERVERS = {
  'shared stdio': async () => stdio(EVERYTHING),
  'isolated stdio': async () => stdio(EVERYTHING, 'Isolated'),
  'streamable HTTP': async (t) => ({ remote: await startEverything(t, 'streamable-http') }),
  'HTTP+SSE': async (t) => ({ remote: await startEverything(t, 'sse') }),
};

for (const [transport, start] of Object.entries(SERVERS)) {
  test(`over ${transport}`, async (t) => {
    const { url } = await startProxy(t, { ...(await start(t)), ...POLICY });

    for (const [version, open] of [
      ['1.x', connect],
      ['2.x', connectNewest],
    ] as const) {
      await t.test(`the ${version} client lists, calls, is refused, and reads`, async (each) => {
        const client = await open(each, url);
        const names = await toolNames(client);
        assert.deepEqual([names.length, names.includes('add'), names.includes('get-sum')], [11, true, false]);
        assert.match(textOf(await client.callTool({ name: 'add', arguments: { a: 2, b: 3 } })), /is 5/);
        for (const name of ['get-env', 'get-sum']) await assert.rejects(client.callTool({ name }), /Unknown tool/);
        assert.ok((await client.listPrompts()).prompts.every(({ name }) => name !== 'args-prompt'));
        const [{ uri }] = (await client.listResources()).resources;
        assert.equal((await client.readResource({ uri })).contents[0].uri, uri);
      });
    }

    await t.test('overlapping calls with one id in one session get their own progress and replies', async () => {
      const session = await openSession(url);
      const long = (steps) =>
        request('tools/call', {
          name: 'trigger-long-running-operation',
          arguments: { duration: 0.4 / steps, steps },
          _meta: { progressToken: steps },
        });
      const answers = await Promise.all([1, 2, 3].map((steps) => post(url, long(steps), session)));
      answers.forEach(({ last, messages }, index) => {
        assert.deepEqual([last.id, textOf(last.result).match(/Steps: (\d)/)?.[1]], [1, String(index + 1)]);
        assert.equal(messages.filter(({ params }) => params?.progressToken === index + 1).length, index + 1);
      });
    });

    await t.test("a task can be followed by its own session, and by no other's", async () => {
      const [mine, theirs] = [await openSession(url), await openSession(url)];
      const started = call('simulate-research-query', { topic: 'x' });
      const { taskId } = (await post(url, { ...started, params: { ...started.params, task: { ttl: 60_000 } } }, mine))
        .last.result.task;
      assert.equal((await post(url, request('tasks/get', { taskId }), mine)).last.result.taskId, taskId);
      assert.ok((await post(url, request('tasks/get', { taskId }), theirs)).last.error);
      assert.deepEqual((await post(url, request('tasks/list'), theirs)).last.result.tasks, []);
    });

    if (transport === 'shared stdio') return;
    await t.test('a server that asks for sampling, elicitation or roots in mid-call gets its answer', async (each) => {
      const prepare = (client) => {
        client.setRequestHandler(types.CreateMessageRequestSchema, () => ({
          role: 'assistant',
          model: 'm',
          content: { type: 'text', text: 'sampled!' },
        }));
        client.setRequestHandler(types.ElicitRequestSchema, () => ({
          action: 'accept',
          content: { name: 'elicited!' },
        }));
        client.setRequestHandler(types.ListRootsRequestSchema, () => ({ roots: [{ uri: 'file:///rooted' }] }));
      };
      const client = await connect(each, url, { capabilities: { sampling: {}, elicitation: {}, roots: {} }, prepare });
      assert.match(
        textOf(await client.callTool({ name: 'trigger-sampling-request', arguments: { prompt: 'p' } })),
        /sampled!/,
      );
      assert.match(textOf(await client.callTool({ name: 'trigger-elicitation-request', arguments: {} })), /elicited!/);
      assert.match(textOf(await client.callTool({ name: 'get-roots-list', arguments: {} })), /file:\/\/\/rooted/);
    });
  });
}
