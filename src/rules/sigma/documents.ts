// Reads files of several documents. One that is faulty is refused, and the others load.
import { type Diagnostic, excerpt } from '../diagnostic.js';
import { kindOf, readDocument, targetOf } from './document.js';
import { oneOf, SigmaFault } from './fault.js';
import type { RefusedDocument, SigmaDocument, SigmaFile } from './model.js';
import { type DocumentText, documentTextsOf, salvage } from './salvage.js';
import { decodeYaml, readYaml } from './yaml.js';
import { asMap, asText, entryOf, type YamlMap } from './yaml-node.js';

export interface ReadDocuments {
  readonly documents: SigmaDocument[];
  readonly refused: RefusedDocument[];
  readonly diagnostics: Diagnostic[];
}

const ACTIONS = ['global', 'reset', 'repeat'];

/** Maps are merged key by key. Of anything else, `over` wins. */
function merged(under: YamlMap, over: YamlMap, line = over.line): YamlMap {
  const entries = new Map(under.entries);
  for (const [key, node] of over.entries) {
    const earlier = entries.get(key);
    entries.set(key, earlier?.kind === 'map' && node.kind === 'map' ? merged(earlier, node) : node);
  }
  return { kind: 'map', entries, line };
}

/** What the key `action` carries from one document of a file to the later ones. */
class Collection {
  /** The line of a document that could not be read, and that later ones may build on. */
  lost: number | undefined;
  private global: YamlMap | undefined;
  private previous: YamlMap | undefined;

  /** Undefined for a document that is no rule itself. */
  complete(document: YamlMap): YamlMap | undefined {
    const node = entryOf(document, 'action');
    const action = node && asText(node, 'action');
    if (action === 'global' || action === 'reset') {
      this.global = this.previous = action === 'global' ? document : undefined;
      this.lost = undefined;
      return undefined;
    }
    if (node && action !== undefined && action !== 'repeat') {
      this.lost = node.line;
      throw new SigmaFault(
        'sigma-action',
        node.line,
        `there is no action '${excerpt(action)}'`,
        oneOf(action, ACTIONS),
      );
    }
    if (!node && (kindOf(document) ?? 'detection') !== 'detection') return document;
    if (this.lost !== undefined) {
      const message = `the rule may build on the document that is faulty at line ${this.lost}`;
      throw new SigmaFault('sigma-action', document.line, message, 'mend that one');
    }
    if (!node) this.previous = this.global ? merged(document, this.global, document.line) : document;
    else if (this.previous) this.previous = merged(this.previous, document);
    else throw new SigmaFault('sigma-action', node.line, 'there is no rule to repeat', 'put one before this');
    return this.previous;
  }
}

function refusalOf(document: YamlMap, file: string, text: DocumentText): RefusedDocument {
  const [id, name, title] = ['id', 'name', 'title'].map((key) => {
    const node = entryOf(document, key);
    return node?.kind === 'scalar' ? node.text.trim() : undefined;
  });
  const refusal = { kind: kindOf(document), file, line: document.line, id, name, title, document };
  if (refusal.kind === 'correlation' && entryOf(document, 'correlation')?.kind === 'map') return refusal;
  try {
    return { ...refusal, target: targetOf(document) };
  } catch (error) {
    if (!(error instanceof SigmaFault)) throw error;
    return { ...refusal, ...salvage(text) };
  }
}

function readFile(file: SigmaFile, { documents, refused, diagnostics }: ReadDocuments): void {
  const { path, text } = file;
  const collection = new Collection();
  const nodes = readYaml(text);
  // What a failed copy leaves may have been a filter or a correlation.
  if (nodes.length === 0 && decodeYaml(text).trim() === '') {
    const help = 'restore it, remove it or leave a comment in it';
    diagnostics.push(new SigmaFault('sigma-empty', 1, 'the file is empty', help).in(path, 'warning'));
  }
  let texts: DocumentText[] | undefined;
  for (const node of nodes) {
    let map: YamlMap | undefined;
    try {
      if (node instanceof SigmaFault) throw node;
      map = asMap(node, 'a Sigma document');
      map = collection.complete(map);
      if (!map) continue;
      const document = readDocument(map, path);
      documents.push(document);
      if (document.kind !== 'detection' || Object.keys(document.logsource).length > 0) continue;
      const help = 'add logsource, with a category, product or service';
      const message = 'the rule names no log source, so no pipeline can tell which events it is for';
      diagnostics.push(new SigmaFault('sigma-logsource', document.line, message, help).in(path, 'warning'));
    } catch (error) {
      if (!(error instanceof SigmaFault)) throw error;
      diagnostics.push(error.in(path));
      texts ??= documentTextsOf(decodeYaml(text));
      const { line } = node;
      const own = texts.findLast((each) => each.line <= line) as DocumentText;
      if (map) {
        refused.push(refusalOf(map, path, own));
        continue;
      }
      // A file that is no YAML has one fault for all its documents.
      for (const each of nodes.length === 1 ? texts : [own]) {
        if (each.lines.some((written) => /^action *:/.test(written))) collection.lost = line;
        refused.push({ kind: undefined, file: path, line, ...salvage(each) });
      }
    }
  }
}

/** In the order of the files, and of the documents in each. */
export function readDocuments(files: readonly SigmaFile[]): ReadDocuments {
  const read: ReadDocuments = { documents: [], refused: [], diagnostics: [] };
  for (const file of files) readFile(file, read);
  return read;
}
