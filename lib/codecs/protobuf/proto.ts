import protobufjs, { type Namespace, type NamespaceBase, type Root, type Type } from 'protobufjs';

const parseInto = (root: Root, text: string) => protobufjs.parse(text.replace(/^\uFEFF/, ''), root, { keepCase: true });

/** The package of one file, without what it imports. */
export function parseProto(text: string): Namespace {
  const { root, package: name } = parseInto(new protobufjs.Root(), text);
  return name ? root.define(name) : root;
}

export const messagesIn = (parent: NamespaceBase): Type[] =>
  parent.nestedArray.filter((child) => child instanceof protobufjs.Type);

/** One message of a file, with every type that it refers to. */
export function loadProto(text: string, message: string | undefined, imports: Readonly<Record<string, string>>): Type {
  const root = new protobufjs.Root();
  const loaded = new Set<string>();
  const load = (source: string) => {
    const parsed = parseInto(root, source);
    for (const name of [...(parsed.imports ?? []), ...(parsed.weakImports ?? [])]) {
      if (loaded.has(name)) continue;
      loaded.add(name);
      const wellKnown = protobufjs.common.get(name)?.nested;
      if (Object.hasOwn(imports, name)) load(imports[name] as string);
      else if (wellKnown) root.addJSON(wellKnown);
      else throw new Error(`it imports ${name}. Give that file's text in imports`);
    }
  };
  load(text);
  root.resolveAll();

  const file = parseProto(text);
  const all = (parent: NamespaceBase): Type[] => messagesIn(parent).flatMap((type) => [type, ...all(type)]);
  const isNamed = ({ fullName }: Type) => [`.${message}`, `${file.fullName}.${message}`].includes(fullName);
  const [only, another] = message === undefined ? messagesIn(file) : all(file).filter(isNamed);
  if (only && !another) return root.lookupType(only.fullName);
  throw new Error(
    `set message to one of: ${all(file)
      .map(({ fullName }) => fullName.slice(file.fullName.length + 1))
      .join(', ')}`,
  );
}
