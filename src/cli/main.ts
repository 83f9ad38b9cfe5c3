#!/usr/bin/env node
import { Command } from "commander";

await new Command("shellkeep").description("Run shell commands and edit files over gRPC").parseAsync();
