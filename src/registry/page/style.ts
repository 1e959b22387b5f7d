export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --card: #fff; --text: #18202b; --quiet: #5b6676; --line: #dfe3e9; --chip: #eef0f4;
  --accent: #0b6b63; --tint: #e1f3f0; --on-accent: #fff; --warning: #8a4b00; --warning-tint: #fdefd6;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1319; --card: #171d26; --text: #e6eaf0; --quiet: #98a3b3; --line: #2a3340; --chip: #222a36;
    --accent: #5fd3c4; --tint: #14332f; --on-accent: #06211e; --warning: #f3bd6b; --warning-tint: #3a2a10;
  }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.5 system-ui, sans-serif; }
h1, h2, p { margin: 0; overflow-wrap: anywhere; }
header, main { padding: 24px max(20px, (100% - 1180px) / 2); }
header {
  display: flex; flex-wrap: wrap; gap: 16px 48px; align-items: center; justify-content: space-between;
  background: var(--card); border-bottom: 1px solid var(--line);
}
h1 { font-size: 26px; line-height: 1.2; letter-spacing: -0.02em; }
#registry { color: var(--accent); font: 600 13px/1.8 var(--mono); }
input, button { font: inherit; color: inherit; border: 1px solid var(--line); border-radius: 8px; }
input { flex: 0 1 460px; min-width: 0; padding: 10px 14px; background: var(--page); }
button { padding: 6px 14px; background: var(--card); font-size: 14px; font-weight: 600; cursor: pointer; }
button:hover { border-color: var(--accent); }
.primary, .tag[aria-pressed='true'] { background: var(--accent) !important; color: var(--on-accent) !important; }
#tags, .tags { display: flex; flex-wrap: wrap; gap: 6px; align-content: start; }
.tag {
  max-width: 100%; overflow: hidden; text-overflow: ellipsis; white-space: nowrap;
  padding: 3px 11px; border-radius: 99px; font-size: 13px; font-weight: 400;
}
.tags .tag { padding: 1px 8px; border-color: transparent; background: var(--chip); color: var(--quiet); font-size: 12px; }
.count { margin-left: 6px; opacity: 0.7; font-size: 12px; }
#status { margin: 18px 0 12px; color: var(--quiet); font-size: 14px; }
#sign-in { display: flex; gap: 8px; }
#token { background: var(--card); }
#entries { display: grid; gap: 16px; grid-template-columns: repeat(auto-fill, minmax(min(330px, 100%), 1fr)); }
article {
  display: flex; flex-direction: column; min-width: 0; padding: 16px 18px;
  background: var(--card); border: 1px solid var(--line); border-radius: 12px;
}
.heading { display: flex; flex-wrap: wrap; gap: 6px; align-items: center; }
h2 { margin-right: auto; font-size: 16px; }
.badge {
  padding: 1px 7px; border-radius: 5px; background: var(--tint); color: var(--accent);
  font-size: 11px; font-weight: 600; overflow-wrap: anywhere;
}
.warning { background: var(--warning-tint); color: var(--warning); }
.name { color: var(--quiet); font: 12px/1.8 var(--mono); }
.description { margin: 8px 0 12px; font-size: 14px; }
footer { display: flex; align-items: center; margin-top: auto; padding-top: 14px; }
footer button { margin-left: auto; }
a { color: var(--accent); font-size: 14px; text-underline-offset: 3px; }
#more { display: block; margin: 24px auto; padding: 9px 28px; }
dialog {
  width: min(680px, 100% - 32px); padding: 24px; background: var(--card); color: inherit;
  border: 1px solid var(--line); border-radius: 14px;
}
dialog::backdrop { background: rgb(10 14 20 / 0.55); }
dialog h2 { font-size: 20px; }
dialog p { color: var(--quiet); font-size: 14px; }
dialog form { display: flex; justify-content: end; gap: 8px; margin-top: 16px; }
pre {
  max-height: 56vh; margin: 16px 0 0; padding: 16px; overflow: auto; font: 13px/1.55 var(--mono);
  background: var(--page); border: 1px solid var(--line); border-radius: 8px;
}
`;
