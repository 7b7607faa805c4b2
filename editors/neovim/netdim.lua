-- netdim for Neovim 0.7 and later. Copy this file into ~/.config/nvim/plugin/.

local config = {
  name = "netdim",
  cmd = { "netdim", "lsp" },
  init_options = { simulate = true, precision = 5, timeLimit = 60 },
  on_attach = function(_, buffer)
    vim.bo[buffer].omnifunc = "v:lua.vim.lsp.omnifunc"
    vim.keymap.set("n", "K", vim.lsp.buf.hover, { buffer = buffer })
    if vim.fn.has("nvim-0.10") == 1 then
      vim.lsp.inlay_hint.enable(true, { bufnr = buffer })
    end
  end,
}

-- One server serves all models. Neovim 0.7 has no vim.lsp.start to see to that.
local client_id
local function attach(buffer)
  if vim.lsp.start then
    local function is_netdim(client)
      return client.name == config.name
    end
    vim.lsp.start(config, { bufnr = buffer, reuse_client = is_netdim })
    return
  end
  if not client_id or not vim.lsp.get_client_by_id(client_id) then
    client_id = vim.lsp.start_client(config)
  end
  if client_id then
    vim.lsp.buf_attach_client(buffer, client_id)
  end
end

local group = vim.api.nvim_create_augroup("netdim", {})

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  group = group,
  pattern = "*.net",
  command = "setlocal filetype=netdim",
})

vim.api.nvim_create_autocmd("FileType", {
  group = group,
  pattern = "netdim",
  callback = function(event)
    vim.cmd("setlocal commentstring=#\\ %s expandtab shiftwidth=2")
    -- This fails, and does no harm, where the grammar is not installed.
    pcall(vim.treesitter.start, event.buf, "netdim")
    if vim.fn.executable(config.cmd[1]) == 1 then
      attach(event.buf)
    else
      vim.notify("netdim is not on PATH, so this model gets no hints.", vim.log.levels.WARN)
    end
  end,
})
