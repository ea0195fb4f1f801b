/** The source of a JavaScript RegExp that matches just this text. It holds under the `u` flag too. */
export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.|?*+()[\]{}]/g, '\\$&');
}
