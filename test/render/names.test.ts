import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { urlOf, workloadName } from '../../src/render/names.ts';
import { holds } from '../support/property.ts';
import { container, registry, server } from './rendering.ts';

const SERVICE_NAME = /^[a-z]([-a-z0-9]{0,61}[a-z0-9])?$/;
const OBJECT_NAME = /^(?=.{1,253}$)[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/;
const LABEL_VALUE = /^[a-z0-9]([-.\w]{0,61}[a-z0-9])?$/;

// Lengths gather round the places where a name is cut.
const length = fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 48, max: 66 }), fc.constant(253));
const legalName = length
  .chain((size) => fc.string({ unit: fc.constantFrom('a', 'z', '0', '-', '.'), minLength: size, maxLength: size }))
  .map((text) => text.replace(/^[-.]|[-.]$/g, '7').replace(/(?<=\.)[-.]|[-.](?=\.)/g, 'b'));

const owner = (name, kind: any = 'MCPServer') => ({ apiVersion: '', kind, metadata: { name, namespace: 'team' } });

test('any legal name gives children with legal names and labels', async () => {
  const isLegal = (name) => {
    assert.match(name, OBJECT_NAME);
    for (const { children } of [server({ container, replicas: 2 }, { name }), registry({}, name)]) {
      for (const { kind, metadata } of children) {
        assert.match(metadata.name, kind === 'Service' ? SERVICE_NAME : OBJECT_NAME);
        for (const value of Object.values<string>(metadata.labels)) assert.match(value, LABEL_VALUE);
      }
    }
  };
  await holds(fc.property(legalName, isLegal), 100);
});

test('names that differ only by a dot, a prefix or their last character give different children', async () => {
  const areDistinct = (name, kind) => {
    const near = [name.replaceAll('.', '-'), `${name.slice(0, -1)}x`, `mcp-${name}`, name.slice(0, 54), name];
    const names = new Set(near.filter((candidate) => OBJECT_NAME.test(candidate)));
    assert.equal(new Set([...names].map((each) => workloadName(owner(each, kind)))).size, names.size);
  };
  await holds(fc.property(legalName, fc.constantFrom('MCPServer', 'MCPRegistry'), areDistinct));
});

test('a server and a registry of one name share no child', async () => {
  const areDistinct = (name) => assert.notEqual(workloadName(owner(name)), workloadName(owner(name, 'MCPRegistry')));
  await holds(fc.property(legalName, areDistinct));
});

test("a name's URL is fixed, since clients keep it across upgrades", () => {
  assert.equal(urlOf(owner('github')), 'http://github.team.svc:8080/mcp');
  assert.equal(urlOf(owner('approved', 'MCPRegistry')), 'http://approved-registry.team.svc:8080');
  assert.equal(urlOf(owner('1.example')), 'http://mcp-1-example-ac759ebf.team.svc:8080/mcp');
});
