// Patterns for resources. Doubt counts against a URI: an include is read narrowly and an exclude widely.
import { compileGlob, escapeGlob, type Glob } from './glob.ts';
import { cleanList, matcherOf, type Matcher } from './patterns.ts';
import { percentDecode } from './uri.ts';

/** A server may stop reading a URI at any of these. */
const ENDINGS = ['?', '#', '\0'];
/** Escapes and classes come first, so that what is inside them stays as it is. */
const PARTS = /\\.|\[(?:\\.|[^\]\\])*\]|(\{[+#./;?&]?[\w.,*:]+\})|((?:%[0-9a-f]{2})+)/gis;

/** `*.md` must not let in `keys.env#.md`, which a server reads as `keys.env`. */
export function narrowUriMatcher(entries: readonly string[] | undefined): Matcher | undefined {
  const narrowed = (glob: Glob) => (uri: string) =>
    glob.matches(uri) &&
    ENDINGS.every((ending) => {
      const at = uri.indexOf(ending);
      // If two other characters would do in its place, it was a star that took it, and the pattern did not name it.
      return at < 0 || glob.matches(uri.slice(0, at)) || !glob.matches(`${uri.slice(0, at)}__${uri.slice(at + 1)}`);
    });
  return matcherOf(cleanList(entries).map((pattern) => ({ pattern, matches: narrowed(compileGlob(pattern)) })));
}

/** A pattern copied from a list also covers the decoded URI, and if it is a template, the URIs made from it. */
export function wideUriMatcher(entries: readonly string[] | undefined): Matcher | undefined {
  return matcherOf(
    cleanList(entries).flatMap((pattern) => {
      const widened = pattern.replace(PARTS, (part, variable?: string, encoded?: string) =>
        variable ? '*' : encoded ? escapeGlob(percentDecode(encoded)) : part,
      );
      return [...new Set([pattern, widened])].map((form) => ({ ...compileGlob(form), pattern }));
    }),
  );
}
