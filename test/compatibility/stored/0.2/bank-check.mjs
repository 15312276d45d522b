export default (args, result, rpc) => rpc !== 'accounts.add' || result.sum === args.a + args.b;
