-- Drives a Neovim that has netdim.lua loaded and examples/office.net open. See ./test.

local function wait_for(what, condition)
  assert(vim.wait(60000, condition, 20), "never saw " .. what)
end

local function violation()
  for _, diagnostic in ipairs(vim.diagnostic.get(0)) do
    if diagnostic.code == "violated-target" then
      return diagnostic
    end
  end
end

local function floating_text()
  for _, window in ipairs(vim.api.nvim_list_wins()) do
    if vim.api.nvim_win_get_config(window).relative ~= "" then
      local buffer = vim.api.nvim_win_get_buf(window)
      return table.concat(vim.api.nvim_buf_get_lines(buffer, 0, -1, true), "\n")
    end
  end
  return ""
end

local function shows_hint(text)
  return vim.inspect(vim.lsp.inlay_hint.get({ bufnr = 0 })):find(text, 1, true) ~= nil
end

local function test()
  assert(vim.bo.filetype == "netdim", "the file type is " .. vim.bo.filetype)
  if vim.fn.has("nvim-0.10") == 1 then
    wait_for("the capacity in a hint", function()
      return shows_hint("= 9.277 Mbit/s")
    end)
  end

  vim.cmd("%substitute#capacity: ?#capacity: 8.5 Mbit/s#")
  wait_for("a diagnostic on the violated target", violation)
  local diagnostic = violation()
  assert(diagnostic.severity == vim.diagnostic.severity.ERROR, "the diagnostic is not an error")
  assert(vim.fn.getline(diagnostic.lnum + 1):find("^target"), "the diagnostic is misplaced")

  vim.fn.search("onoff")
  vim.cmd("normal K")
  wait_for("a hover on onoff", function()
    return floating_text():find("peak") ~= nil
  end)
end

local function test_other_files()
  local folder = vim.fn.tempname()
  local function write(name, lines)
    vim.fn.writefile(lines, folder .. "/" .. name)
  end
  vim.fn.mkdir(folder, "p")
  write("day.csv", { "1", "3" })
  write("user.net", { 'use "day.net"', "show peak(day)" })
  write("day.net", {
    'source day = trace("day.csv", interval: 1 s, unit: 1 bit)',
    "target mean(day) <= 1 bit/s",
  })
  local function mean_is(value)
    return function()
      return violation() and violation().message:find("is " .. value, 1, true)
    end
  end

  vim.cmd("edit! " .. folder .. "/day.net")
  wait_for("the trace's mean", mean_is("2 bit/s"))
  write("day.csv", { "10", "30" })
  wait_for("the rewritten trace's mean", mean_is("20 bit/s"))

  vim.fn.cursor(1, 8)
  vim.lsp.buf.rename("monday")
  wait_for("a rename in a file that was not open", function()
    return vim.fn.getbufline(folder .. "/user.net", 2)[1] == "show peak(monday)"
  end)
end

local passed, failure = pcall(function()
  test()
  test_other_files()
end)
io.stdout:write(passed and "\nNeovim: 2 passed, 0 failed\n" or "\nNeovim: " .. failure .. "\n")
vim.cmd(passed and "qall!" or "cquit!")
