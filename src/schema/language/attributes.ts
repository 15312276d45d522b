// Which attributes exist, where each may stand, and what it takes. Also the spelling of each kind of name.
import type { Declared } from '../model.js';
import { didYouMean } from '../suggest.js';
import type { Source } from './source.js';
import type { Attribute, Declaration, Name, Node } from './syntax.js';

export type Target = Declaration['kind'] | 'field' | 'enum value' | 'RPC' | 'module member';

interface Usage {
  /** Anywhere, if left out. */
  readonly targets?: readonly Target[];
  /** An attribute that takes `names` may also be repeated. */
  readonly takes: 'nothing' | 'value' | 'name' | 'names';
}

const onValues = (takes: Usage['takes']): Usage => ({ targets: ['field', 'typedef'], takes });

const USAGES = new Map<string, Usage>(
  Object.entries({
    min: onValues('value'),
    max: onValues('value'),
    nonZero: onValues('nothing'),
    minLength: onValues('value'),
    maxLength: onValues('value'),
    length: onValues('value'),
    nonEmpty: onValues('nothing'),
    pattern: onValues('value'),
    minOccurs: onValues('value'),
    maxOccurs: onValues('value'),
    allow: onValues('names'),
    disallow: onValues('names'),
    cdata: onValues('nothing'),
    private: { targets: ['field', 'class'], takes: 'nothing' },
    forceFieldName: { targets: ['field'], takes: 'nothing' },
    alias: { targets: ['RPC', 'enum value'], takes: 'names' },
    prefix: { targets: ['enum'], takes: 'name' },
    strict: { targets: ['enum'], takes: 'nothing' },
    ctype: { targets: ['struct', 'union', 'class', 'enum', 'snmpObj', 'snmpTbl'], takes: 'names' },
    noReorder: { targets: ['struct', 'class'], takes: 'nothing' },
    deprecated: { takes: 'nothing' },
    nowarn: { takes: 'names' },
    snmpParam: { targets: ['snmpObj'], takes: 'nothing' },
    snmpParamsFrom: { targets: ['snmpIface'], takes: 'names' },
    snmpIndex: { targets: ['field'], takes: 'nothing' },
  } satisfies Record<string, Usage>),
);

export function findAttribute(node: Node, name: string): Attribute | undefined {
  return node.attributes.find((attribute) => attribute.name === name);
}

/** The arguments of an attribute that takes names. */
export function namesIn({ args }: Attribute): Name[] {
  return args.flatMap((argument) => (argument.kind === 'expression' ? [argument] : []));
}

/** The arguments of every attribute of the node that is called `name`. */
export function namesGiven(node: Node, name: string): Name[] {
  return node.attributes.filter((attribute) => attribute.name === name).flatMap(namesIn);
}

/** Checks a node's name and attributes, and returns what the model keeps of its comments and attributes. */
export function checkNode(source: Source, node: Node, target: Target): Omit<Declared, 'name'> {
  const seen = new Set<string>();
  const freeForm = new Map<string, string>();
  for (const attribute of node.attributes) {
    const { name, value, position } = attribute;
    if (value === undefined) checkUsage(source, attribute, target);
    else freeForm.set(name, value);
    if (seen.has(name) && USAGES.get(name)?.takes !== 'names')
      source.fail(position, `the attribute ${name} is given twice`);
    seen.add(name);
  }
  if (!seen.has('forceFieldName')) checkName(source, node.name, target);
  for (const alias of namesGiven(node, 'alias')) checkName(source, alias, target);
  for (const { text, position } of namesGiven(node, 'ctype')) {
    if (!text.endsWith('__t')) source.fail(position, "a @ctype name ends with '__t'");
  }
  const doc = seen.has('deprecated') ? `${node.doc ?? ''}\n@deprecated`.trim() : node.doc;
  return { ...(doc && { doc }), ...(freeForm.size > 0 && { attributes: freeForm }) };
}

function checkUsage(source: Source, attribute: Attribute, target: Target): void {
  const { name, args } = attribute;
  const fail = source.failAt(attribute);
  const { targets, takes } = USAGES.get(name) ?? fail(`unknown attribute @${name}${didYouMean(name, USAGES.keys())}`);
  if (targets && !targets.includes(target))
    fail(`@${name} does not apply to this ${target}, only to: ${targets.join(', ')}`);
  if (takes === 'nothing' && args.length > 0) fail(`@${name} takes no argument`);
  if (takes === 'names' && args.length === 0) fail(`@${name} takes at least one argument`);
  if ((takes === 'value' || takes === 'name') && args.length !== 1)
    fail(`@${name} takes one argument, got ${args.length}`);
  const spelling = name === 'snmpParamsFrom' ? /^[A-Za-z_][\w.]*$/ : /^[A-Za-z_]\w*$/;
  const odd = args.find((argument) => argument.kind !== 'expression' || !spelling.test(argument.text));
  if (odd && takes !== 'value') source.fail(odd.position, `@${name} takes a name here`);
}

function checkName(source: Source, name: Name, target: Target): void {
  const refuse = (rule: string) => source.fail(name.position, `the ${target} name '${name.text}' ${rule}`);
  if (target === 'enum value') {
    if (!/^[A-Z][A-Z0-9_]*$/.test(name.text)) refuse('must be in upper case');
  } else if (name.text.includes('_')) {
    refuse("cannot hold '_'");
  } else if (target === 'field' || target === 'RPC' || target === 'module member') {
    if (!/^[a-z]/.test(name.text)) refuse('must start with a small letter');
  } else if (!/^[A-Z]/.test(name.text)) {
    refuse('must start with a capital');
  }
}
