import type { TypeModel } from '../../../schema/model.js';
import type { TextCodec, TextOptions } from '../interface.js';
import { createTextCodec, type TextFormat } from '../text-codec.js';
import { Budget, MAX_NODES } from './budget.js';
import { checkTokenCount } from './parse.js';
import { YamlReader } from './reader.js';
import { resolveYaml } from './resolver.js';
import { BlockYaml } from './syntax.js';

/** Aliases, variables and includes may repeat this many characters, and `EXPANSION_RATIO` times the files' own. */
const BASE_EXPANSION = 2 ** 21;
const EXPANSION_RATIO = 10;

const YAML_FORMAT: TextFormat<TextOptions> = {
  caller: 'yamlCodec',
  rules: {},
  syntax: ({ skipDefaults = true }) => new BlockYaml(skipDefaults),
  checkSize: checkTokenCount,
  read: (root, source, files, options) =>
    new YamlReader(options, files).value(
      root,
      resolveYaml(
        source,
        options,
        new Budget(BASE_EXPANSION, EXPANSION_RATIO, Math.max(MAX_NODES, options.maxValues)),
        files,
      ),
    ),
};

export function createCodec(type: TypeModel, options: TextOptions): TextCodec {
  return createTextCodec(YAML_FORMAT, type, options);
}
