// The type of an open file, by where its descriptor's link in /proc leads.

const TYPES: readonly (readonly [RegExp, string])[] = [
  [/^socket:/, 'socket'],
  [/^pipe:/, 'pipe'],
  [/^\w+:\[\d+\]$/, 'namespace'],
  [/^\/dev\/net\/tun$/, 'tun'],
  [/^\/dev\/(dri|accel)\//, 'gpu'],
  [/^\//, 'file'],
];

export function typeOfLink(link: string): string {
  return TYPES.find(([form]) => form.test(link))?.[1] ?? link.replace(/^anon_inode:\[?|\]$/g, '');
}
