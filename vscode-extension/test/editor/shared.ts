// The one editor of all test files in this process, since a start costs more than most files' tests.
import { after, afterEach } from "node:test";
import { Workbench } from "./workbench";

export const editor = new Workbench();

afterEach((each) => editor.page && editor.screenshotIfFailed(each));
after(() => editor.close());
