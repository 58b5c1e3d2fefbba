"""Delivers calls and triggers to webhooks, email and chat, and keeps a ledger of it in Redis."""
