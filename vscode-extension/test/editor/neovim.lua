-- Runs in Neovim, on packet.sa, with the manual's configuration. It exits with 0 only if every step works.
local function await(what, probe)
  assert(vim.wait(90000, probe, 20), "waited in vain for " .. what)
end

local function marked(code)
  return function()
    return #vim.tbl_filter(function(found) return found.code == code end, vim.diagnostic.get(0)) > 0
  end
end

local function job()
  vim.cmd("%s/-> s1/-> s9/")
  await("the mistake", marked("unknown-name"))
  vim.cmd("%s/-> s9/-> s1/")
  await("the mistake to go", function() return not marked("unknown-name")() end)

  local line = vim.fn.search("^property \\zsgives_up") - 1
  await("the lens", function()
    return #vim.tbl_filter(function(lens) return lens.range.start.line == line end, vim.lsp.codelens.get(0)) == 1
  end)
  vim.lsp.codelens.run()
  await("the verdict", marked("violated"))

  local _, answer = next(vim.lsp.buf_request_sync(0, "textDocument/hover", vim.lsp.util.make_position_params(0, "utf-16"), 90000))
  assert(answer.result.contents.value:find("pass | fail | error", 1, true), "the hover has no figures")

  assert(not marked("holds")(), "nothing else was checked")
  vim.cmd("write")
  await("the check on saving", marked("holds"))

  if vim.lsp.inlay_hint then -- from 0.10
    vim.fn.search("^initial location")
    vim.lsp.codelens.run()
    await("the profile", function() return #vim.lsp.inlay_hint.get({ bufnr = 0 }) > 0 end)
  end
end

local succeeded, fault = pcall(job)
io.stderr:write(succeeded and "all done\n" or fault .. "\n")
vim.cmd(succeeded and "quitall!" or "cquit")
