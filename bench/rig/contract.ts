// The contract's messages, in the form that grpc-js takes with no library on top.
import type { MethodDefinition } from "@grpc/grpc-js";
import { type MessageFns, ShellServiceDefinition } from "../../clients/typescript/src/generated/shellkeep/v1/shell.js";

export * from "../../clients/typescript/src/generated/shellkeep/v1/shell.js";

type Methods = typeof ShellServiceDefinition.methods;
export type Method = keyof Methods;
export type Request<M extends Method> = Parameters<Methods[M]["requestType"]["fromPartial"]>[0];
export type Response<M extends Method> = ReturnType<Methods[M]["responseType"]["decode"]>;

function serializer(type: MessageFns<unknown>) {
  return (message: object) => {
    const bytes = type.encode(type.fromPartial(message)).finish();
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  };
}

export const SERVICE = Object.fromEntries(
  Object.entries(ShellServiceDefinition.methods).map(([key, method]) => [
    key,
    {
      path: `/${ShellServiceDefinition.fullName}/${method.name}`,
      requestStream: method.requestStream,
      responseStream: method.responseStream,
      requestSerialize: serializer(method.requestType),
      requestDeserialize: (bytes: Buffer) => method.requestType.decode(bytes),
      responseSerialize: serializer(method.responseType),
      responseDeserialize: (bytes: Buffer) => method.responseType.decode(bytes),
    },
  ]),
) as { [M in Method]: MethodDefinition<Request<M>, Response<M>> };
