"""PyTorch's fused layers rewritten with plain dense ones, which Brevitas can quantize."""

import torch
from torch import Tensor, nn

from edge_sdk._base import require
from edge_training._models import attention_weights


def dense_layer(weight: Tensor, bias: Tensor | None) -> nn.Linear:
    """With a copy of these weights."""
    layer = nn.Linear(weight.shape[1], weight.shape[0])
    layer.weight = nn.Parameter(weight.detach().clone())
    layer.bias = nn.Parameter(torch.zeros(len(weight)) if bias is None else bias.detach().clone())
    return layer


class _Direction(nn.Module):
    """One layer of a GRU or LSTM, in one direction."""

    zero_state_response: Tensor

    def __init__(self, rnn: nn.RNNBase, suffix: str) -> None:
        super().__init__()
        self.size, self.is_lstm, self.reverse = (
            rnn.hidden_size,
            rnn.mode == "LSTM",
            "reverse" in suffix,
        )
        self.input, self.hidden = (
            dense_layer(
                getattr(rnn, f"weight_{kind}{suffix}"), getattr(rnn, f"bias_{kind}{suffix}", None)
            )
            for kind in ("ih", "hh")
        )
        self.register_buffer("zero_state_response", self.hidden.bias.detach().clone()[None])

    def forward(
        self, x: Tensor, h: Tensor | None, c: Tensor | None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """`x` is (steps, batch, features); a state of None is zero."""
        order, outputs = -1 if self.reverse else 1, []
        for from_input in self.input(x).unbind(0)[::order]:
            from_state = self.zero_state_response if h is None else self.hidden(h)
            if self.is_lstm:
                i, f, g, o = (from_input + from_state).split(self.size, 1)
                c = i.sigmoid() * g.tanh() + (0 if c is None else f.sigmoid() * c)
                h = o.sigmoid() * c.tanh()
            else:
                (r, z, n), (r_h, z_h, n_h) = (
                    from_input.split(self.size, 1),
                    from_state.split(self.size, 1),
                )
                n, z = (n + (r + r_h).sigmoid() * n_h).tanh(), (z + z_h).sigmoid()
                h = n - z * n if h is None else n + z * (h - n)
            outputs.append(h)
        return torch.stack(outputs[::order]), outputs[-1], c


class UnrolledRnn(nn.Module):
    def __init__(self, rnn: nn.RNNBase) -> None:
        super().__init__()
        self.batch_first, self.is_lstm = rnn.batch_first, rnn.mode == "LSTM"
        self.input_size, self.hidden_size, self.num_layers = (
            rnn.input_size,
            rnn.hidden_size,
            rnn.num_layers,
        )
        self.bidirectional = rnn.bidirectional
        suffixes = ["", "_reverse"][: 1 + rnn.bidirectional]
        self.cells = nn.ModuleList(
            _Direction(rnn, f"_l{i}{s}") for i in range(rnn.num_layers) for s in suffixes
        )

    def flatten_parameters(self) -> None:
        """Many models call this before each use. It only concerns cuDNN."""

    def forward(
        self, x: Tensor, state: Tensor | tuple[Tensor, Tensor] | None = None
    ) -> tuple[Tensor, object]:
        h0, c0 = state if isinstance(state, tuple) else (state, None)
        x = x.transpose(0, 1) if self.batch_first else x
        directions, finals = len(self.cells) // self.num_layers, []
        for first in range(0, len(self.cells), directions):
            results = [
                self.cells[i](x, None if h0 is None else h0[i], None if c0 is None else c0[i])
                for i in range(first, first + directions)
            ]
            x = torch.cat([result[0] for result in results], 2)
            finals += results
        h = torch.stack([result[1] for result in finals])
        last = (h, torch.stack([result[2] for result in finals])) if self.is_lstm else h
        return x.transpose(0, 1) if self.batch_first else x, last


class UnfusedAttention(nn.Module):
    # Makes nn.TransformerEncoderLayer call `forward` rather than its fused kernel.
    in_proj_bias = None
    _qkv_same_embed_dim = False

    def __init__(self, fused: nn.MultiheadAttention) -> None:
        super().__init__()
        self.batch_first, self.num_heads, self.head_dim = (
            fused.batch_first,
            fused.num_heads,
            fused.head_dim,
        )
        biases = [None] * 3 if fused.in_proj_bias is None else list(fused.in_proj_bias.chunk(3))
        self.query, self.key, self.value = map(dense_layer, fused.in_proj_weight.chunk(3), biases)
        self.out = dense_layer(fused.out_proj.weight, fused.out_proj.bias)

    def forward(
        self, query: Tensor, key: Tensor, value: Tensor, **options: object
    ) -> tuple[Tensor, Tensor]:
        masked = any(options.get(name) is not None for name in ("attn_mask", "key_padding_mask"))
        require(
            not masked, "Masked nn.MultiheadAttention cannot be exported. Use nn.Linear layers."
        )
        order = (0, 2, 1, 3) if self.batch_first else (1, 2, 0, 3)
        q, k, v = (
            x.reshape(*x.shape[:2], self.num_heads, self.head_dim).permute(order)
            for x in (self.query(query), self.key(key), self.value(value))
        )
        weights = attention_weights(q, k, self.head_dim)
        out = self.out((weights @ v).transpose(1, 2).flatten(2))
        return out if self.batch_first else out.transpose(0, 1), weights.mean(1)


def unfused(module: nn.Module) -> nn.Module:
    if isinstance(module, nn.GRU | nn.LSTM) and not module.proj_size:
        return UnrolledRnn(module)
    if isinstance(module, nn.MultiheadAttention):
        plain = (
            module.in_proj_weight is not None and module.bias_k is None and not module.add_zero_attn
        )
        return UnfusedAttention(module) if plain else module
    return module
